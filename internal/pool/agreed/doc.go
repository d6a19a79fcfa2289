// Package agreed replicates the pool's state with etcd's implementation of Raft
// (Ongaro and Ousterhout, "In search of an understandable consensus algorithm", 2014).
//
// The invariant: every node applies the same commands in the same order, and a
// node's applied state never goes back, not even in a crash. Only an operator's
// takeover (takeover.go) can give up committed commands. A node whose folder
// turns out to be an old copy gets its log anew (rebuild.go).
//
// The package does no I/O but through its Config, and is not safe for concurrent
// use. After any calls, Flush stores and syncs, then sends, then applies what they
// caused. Only a leader's Raft is ticked: elections are timed here, from the
// caller's random source, so that a simulation repeats.
package agreed
