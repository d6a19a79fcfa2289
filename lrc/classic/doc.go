// Package classic is the LRC of a classic federate: one that owns its loop and
// calls the services of IEEE 1516.1. It runs the parts in the packages timing,
// objects, sending, recovery and mom under one lock, connects them to the node and
// the agreed log, and stores them as one [State]. Package hla is its interface for users.
//
// Where to start:
//
//	lrc.go          the parts, and the loop that feeds them
//	serve.go        what happens around every service
//	inbox.go        what the other members send
//	follow.go       what the agreed log says
//	deliverer.go    which callback is next
//	state.go        the stored form, for checkpoints, saves and sessions
//	checkpoints.go  when a checkpoint is taken, and how a federate resumes from it
//	bridge.go       a managed federate as a member of a classic federation
//
// The invariant: nobody hears of a federate's call to the agreed log before the
// data that it sent ahead of that call.
//
// Unless its comment says otherwise, a method of a part must be called within
// [LRC.Serve] or [LRC.Locked]. One that takes a context gives up the lock while it waits.
package classic
