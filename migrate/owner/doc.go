// Package owner keeps a node within what its machine's owner allows.
//
// The [Enforcer] samples the machine, and closes the node while a limit on
// memory, hours or idleness is passed; its federates then move away. The [Guard]
// works between samples: it stops a run before that exhausts the node's memory.
//
// The invariant: closing a node or stopping a federate only causes a move or a
// restart, or fails the run with a reason. It never changes a run's results.
//
// Its API may change.
package owner
