// Package mom is the management object model, clause 11 of IEEE 1516.1.
//
// It has no server. Each LRC speaks for its own federate ([Reporter]), makes its
// own copies of the RTI's objects from the agreed log ([Mirror]), and carries out
// the interactions that name its federate ([Orders]).
//
// The invariant: no federate ever waits for the MOM. A receiver that is far
// behind goes without its messages, and an order that would wait goes on in the background.
//
// The package does no I/O and is not safe for concurrent use.
package mom
