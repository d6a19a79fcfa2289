// Package sending has the services by which a classic federate tells the others
// something: updates, interactions, deletions, retractions and requests for updates.
//
// The invariant: a call sends to all of its receivers or to none. If one of them
// is too far behind, the call returns that peer and has had no effect, and the
// caller tries again when the peer has room.
//
// The package does no I/O and is not safe for concurrent use.
package sending
