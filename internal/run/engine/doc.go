// Package engine runs the entities of one federate: Jefferson's Time Warp with
// rollback per entity, in the role of Vardanega and Maziero's rollback manager.
//
// There is one loop for all modes. An event before LBTS is final and is handled
// without saving anything. An optimistic engine goes on past LBTS, keeping a
// step of history for each event, as far as its window and its memory allow; a
// conservative one stops there; a sequential one has no LBTS.
//
// The invariant: all that happened before the cut, which is the lesser of LBTS and
// the next event, is what a sequential run does. Only that leaves the engine as records.
//
//	loop.go         handles events
//	rollback.go     undoes steps (history.go) when a straggler arrives
//	antimessage.go  annihilates messages that were sent in error
//	fossil.go       commits steps and frees their history
//	window.go       limits optimism
//	host.go         is what a model can ask of the engine
//	segments.go     saves the entities for checkpoints
//	sample.go       executes some events twice, to find handlers that are not deterministic
//
// An Engine does no I/O and is not safe for concurrent use.
package engine
