// Package channel connects one classic federate to the other members of its
// federation. It carries batches in order and exactly once, across restarts of
// either end, and runs the federation's LBTS rounds over them.
//
// A batch stays in its sender's log until the receiver can no longer need it:
// at once if that one cannot recover, and otherwise when a stable checkpoint
// holds it. Whenever either end is a new incarnation the whole log goes again,
// and the receiver drops what it has had.
//
// A Mesh does no I/O and is not safe for concurrent use. Its caller must call
// Adopt with a version of the federation before it passes on a frame of that version.
package channel
