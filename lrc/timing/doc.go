// Package timing is a classic federate's time management, as clause 8 of
// IEEE 1516.1 has it. It holds what waits to be delivered, decides when a
// message in time stamp order or a grant is due, and says what the federate
// promises the others. Package lbts turns those promises into each member's LBTS.
//
// The invariant: a constrained federate gets a message in time stamp order, or a
// grant, only once its LBTS shows that nothing earlier can come. A federate that
// has asked for managed rollback may go further, and package rollback then keeps
// what undoing that takes.
//
// An LBTS or a promise is a vtime.Key. Depth 0 allows a message at the key's
// time, and depth 1 only after it, which is what zero lookahead needs.
//
// The package does no I/O and is not safe for concurrent use. The names of
// exported fields are part of the stored format.
package timing
