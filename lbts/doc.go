// Package lbts computes a federation's lower bound on time stamps (LBTS) and its
// global virtual time (GVT) among its members, with no fixed coordinator. Managed
// and classic federates both use it.
//
// Members report in rounds, up a tree derived from the epoch's placement, and
// the result comes back down. As in Mattern's algorithm ("Efficient algorithms
// for distributed snapshots and global virtual time approximation", 1993),
// each batch of messages is coloured by its sender's round and counted. Here
// the counts are kept per destination and travel with the result, so each
// member knows how many batches to wait for and no round is ever repeated.
//
// The invariant: once a member has the result of round r, it has every batch
// sent to it before its senders reported in r, and nothing that it receives
// afterwards is due before the result's LBTS. A member reports in r+1 only
// after that, so its report covers those batches.
//
//	rule.go      the LBTS rule: what a member reports, and how reports combine
//	inflight.go  the messages in flight, which are counted and covered
//	barrier.go   the flush barrier, which keeps an earlier epoch's messages out of the rounds
//	rounds.go    the rounds, on the tree of tree.go
//
// The package does no I/O. Its caller must deliver what one member sends to
// another in order, exactly once, and start anew in each epoch. Nothing is sent
// while a member withholds its report.
//
// Its API may change in any release.
package lbts
