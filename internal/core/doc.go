// Package core is a node without its I/O: clock, randomness, network, disk and
// scheduling all come through Config. Package node runs it on libp2p and
// Badger; the simulator runs the same code in one thread.
//
// A node is a set of actors. The control actor (control.go) owns the agreed log,
// and makes what happens here follow the pool's state. The checkpoint store owns
// the blocks. Each hosted federate is one more actor.
//
// The invariant: a federate is told of a state before it gets any frame that was
// sent in it. Frames go from links through the router straight to federates, so
// no event and no time grant waits for the log or a disk.
package core
