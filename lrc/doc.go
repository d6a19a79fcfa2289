// Package lrc is the Local RTI Component of one federate. It carries
// time-stamped messages and their retractions to the other federates, takes
// part in the time bound, and makes a restart of any of them invisible.
//
// An LRC does no I/O and is not safe for concurrent use. Its caller must:
//
//  1. deliver frames between two live incarnations in order, exactly once;
//  2. call Adopt for an epoch before passing on any frame of that epoch;
//  3. raise the cut with Advance, to all that it has handled for good, before
//     each Adopt and AppendState;
//  4. between a Report and its Bound, send or retract only what the reported
//     event, a later one or a message delivered since has caused.
//
// # Recovery
//
// Final messages stay in the sender's log until the stable line passes them,
// and a checkpoint holds that log. When either end of a channel is a new
// incarnation, both ends void what they hold from the other and ask for a
// resend from their own cut. What then arrives below the cut is replay of final
// history and is dropped. An epoch's first report waits until every channel has
// been flushed, because the rounds count only the batches of their own epoch.
//
// The resend request also carries a sum over the messages that its sender has
// consumed. The other end compares it with what it has sent once its own
// history reaches that far, which exposes a model that is not deterministic.
//
// # Clones
//
// Where a Cast makes several members clones of one federate, a message goes to
// each that shares a scenario with its sender. Logs and sums are kept by federate,
// so a checkpoint does not depend on who was cloned.
//
// # Replicas
//
// An LRC knows nothing of replicas. They can vote on its frames because those to
// each member are the same, byte for byte, if the caller flushes only by Report
// and delivers a frame only after it has reported in the frame's round.
package lrc
