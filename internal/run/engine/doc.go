// Package engine runs the entities of one federate: Jefferson's Time Warp with
// rollback per entity, in the role of Vardanega and Maziero's rollback manager.
//
// There is one loop for all modes. An event before the bound is final and is
// handled without saving anything. An optimistic engine goes on past the bound,
// keeping a step of history for each event, as far as its window and its memory
// allow; a conservative one stops there; a sequential one has no bound.
//
// A small sample of the events is executed twice, to find handlers that are not
// deterministic.
//
// An Engine does no I/O and is not safe for concurrent use.
package engine
