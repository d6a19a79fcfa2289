// Package node runs a p2pfed node inside a Go program, and talks to one that
// runs elsewhere on this machine.
//
// [Start] runs a [Node] on a folder. [Dial] gives a [Client] of the node that runs
// on a folder, and the p2pfed commands reach an embedded node in the same way.
//
// A node only connects the protocols to libp2p, Badger and the clock; its
// decisions are made by code that the simulator runs too. What the pool has agreed
// on, such as a submitted run, depends on no particular node, and can be asked of any.
// The agreed log is Raft, and [Node.RTI] gives the services of IEEE 1516.1.
package node
