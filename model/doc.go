// Package model is all that the author of a simulation model imports.
//
// A model is a population of entities. Each has a state of type S and handles
// events of type E, one at a time, in order of time. The engine owns the loop:
// it saves and restores states, so the same model runs sequentially,
// conservatively or optimistically, and resumes on another node after a crash.
// An entity is a logical process of parallel discrete-event simulation, and the
// optimistic mode is Jefferson's Time Warp.
//
// In return a model must be deterministic. A handler may depend only on its
// [Entity] and its event, and may act only through that Entity: no globals, no
// clock, no files, no goroutines, and no result that depends on the order of a
// map. Every run handles a small sample of its events twice, and fails if the
// outcomes differ. "p2pfed run --check" tests every event.
//
// Entities send events to each other by number. They can also publish and
// subscribe to the classes of an HLA object model, by region: see [Objects].
//
// States and events are plain Go values: numbers, strings, arrays, slices,
// maps, pointers and structs, with unexported fields too. A type that has
// MarshalBinary and UnmarshalBinary is saved through them. Interfaces,
// functions and channels are refused. A map, or a value behind pointers, that
// a state refers to twice stays one; slices that overlap, and pointers into a
// slice or to a field, become copies. An event is copied when it is sent.
package model
