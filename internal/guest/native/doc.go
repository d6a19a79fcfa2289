// Package native runs federates in child processes, so that what their models do
// cannot end the node. A child is a native program that has come with a run, or
// the node's own program, for the models that its user has built into it.
//
// The child has the engine and the LRC too, so only frames and checkpoints cross
// the pipes, and local events cost nothing more. A native program has one
// federate. The node's own has all those of one run, which reach each other directly.
//
// The child first writes greeting. After that each message, in either direction,
// is a kind, a length and a body. The body begins with a slot, the number of an
// incarnation in that child, or 0.
package native
