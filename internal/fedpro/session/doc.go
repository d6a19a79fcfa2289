// Package session runs the sessions of the Federate Protocol of IEEE 1516.1-2025.
//
// A client holds no LRC, so its session must outlive its node by itself. The
// session's LRC is in a state machine, whose outputs depend only on its inputs:
//
//	connection --> record --> journal --> machine --> held outputs --> connection
//	node's feed ->                                                 --> node's feed
//
// Invariant: nobody sees an output that a replay of the journal would not repeat.
// This is the output commit rule of log-based recovery; see Elnozahy and others,
// "A survey of rollback-recovery protocols in message-passing systems".
//
//  1. Inputs are taken in batches, and each batch is a record of the journal.
//  2. The machine acts on a record at once, but its outputs are held until the
//     record is committed.
//  3. A node that is asked to resume a session that it lacks takes the journal
//     over and replays it. Client and federation then resend what it lacks.
//  4. Now and then the machine is frozen into a new base of the journal, and
//     goes on from that as a replay would. Calls that wait are part of the base.
//
// A session has no journal until it is admitted, nor ever on a volatile node.
//
// The package does no I/O, and starts no goroutine or timer. Each session is an
// actor, and gets frames, ticks and completions. The services of package hla
// block, so a machine runs them in a coroutine of iter.Pull. That runs only within
// its session's step, and so is as deterministic as a function call.
package session
