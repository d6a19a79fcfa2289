// Package objects is a classic federate's declaration, object, ownership and
// data distribution management: clauses 5, 6, 7 and 9 of IEEE 1516.1.
//
// No node knows all objects. A subscriber tells the other members only the grid
// cells that its regions touch, so most moves cost no message ([Subscriptions]).
// An owner tells those whose cells its attributes touch, its followers, what it
// owns and where: its shares. From the shares each federate works out its own
// discoveries and scopes ([Scope]), and checks exact overlap as it delivers a
// message ([Receiver]). Only changes of ownership go through the agreed log ([Ownership]).
//
// The invariant: a follower has an object's share before any update that
// depends on it, since both take one channel or are ordered behind it.
//
// The package does no I/O and is not safe for concurrent use. The names of
// exported fields are part of the stored format.
package objects
