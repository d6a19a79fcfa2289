// Package lrc is the Local RTI Component (LRC): the part of the RTI that runs
// beside each federate. There is no central part. Its API, and that of the
// packages below it, may change in any release.
//
// This package is the LRC of a managed federate, one whose events our engine handles.
// A classic federate owns its loop, and has an LRC of many parts. The packages are:
//
//	exchange  publish and subscribe among the entities of managed federates
//
//	classic   the LRC of a classic federate, which runs the following parts; start here
//	objects   declaration, object, ownership and data distribution management
//	timing    time management
//	rollback  the history of an optimistic federate, and going back in it
//	sending   updates, interactions, deletions and retractions
//	mom       the management object model
//	recovery  the recovery rule of classic federates
//	channel   ordered, exactly-once channels to the other classic federates
//	datagram  best-effort messages, on topics or channels
//	message   the formats of what classic federates send each other
//	service   the exceptions, times and callbacks that these parts share
//
//	hosting   what a node provides to the LRCs on it
//	remote    a classic LRC that runs in another process than its node
//	tap       watching the messages of a federation without joining it
//
// The rule for advancing time is in package lbts, regions and their topics are in
// package ddm, and the rollback of entities is in internal/run/engine.
//
// # The LRC of a managed federate
//
// An LRC carries time-stamped messages and their retractions to the other federates,
// takes part in the LBTS rounds, and makes a restart of any federate invisible.
// A federate's cut is the position below which its history is final. The invariant:
// each message below a receiver's cut has been consumed exactly once, whoever has restarted.
//
// An LRC does no I/O and is not safe for concurrent use. Its caller must:
//
//  1. deliver frames between two live incarnations in order, exactly once;
//  2. call Adopt for an epoch before passing on any frame of that epoch;
//  3. raise the cut with Advance, to all that it has handled for good, before
//     each Adopt and AppendState;
//  4. between a Report and its Result, send or retract only what the reported
//     event, a later one or a message delivered since has caused.
//
// # The recovery rule
//
// The rule is in recovery.go, and follows M. Eklöf, F. Moradi and R. Ayani, "A framework
// for fault-tolerance in HLA-based distributed simulations". That of classic
// federates is in package recovery.
//
// Final messages stay in the sender's log until the stable line passes them,
// and a checkpoint holds that log. When either end of a channel is a new
// incarnation, both ends void what they hold from the other and ask for a
// resend from their own cut. What then arrives below the cut is replay of final
// history and is dropped. The epoch's first report waits behind the flush barrier
// of package lbts until all resends have arrived.
//
// The resend request also carries a sum over the messages that its sender has
// consumed. The other end compares it with what it has sent once its own
// history reaches that far, which exposes a model that is not deterministic.
//
// # Clones
//
// Where a CloneMap makes several members clones of one federate, a message goes to
// each that shares a scenario with its sender. Logs and sums are kept by federate,
// so a checkpoint does not depend on who was cloned.
//
// # Replicas
//
// An LRC knows nothing of replicas. They intercept its frames (intercept.go), and can
// vote on them because those to each member are the same, byte for byte, if the caller
// flushes only by Report and delivers a frame only after it has reported in the frame's round.
package lrc
