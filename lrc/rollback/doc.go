// Package rollback lets an optimistic classic federate run ahead of its LBTS, and
// takes it back when a straggler or a retraction shows that it went wrong. It
// follows F. Vardanega and C. Maziero, "A generic rollback manager for optimistic
// HLA simulations". The rollback of a model's entities is in internal/run/engine.
//
// The invariant: a [History] has a snapshot from before each step that is not
// final, with all the messages that were delivered since. A snapshot is freed only
// when the LBTS has passed all of its steps.
//
// Package timing decides when to take a snapshot, and keeps what must be retracted.
// The names of exported fields are part of the stored format.
package rollback
