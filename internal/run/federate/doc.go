// Package federate runs one incarnation of a managed federate. It owns the
// loop around an engine and its LRC: it feeds them frames and epochs, decides
// when to report in the LBTS rounds, and captures checkpoints.
//
//	federate.go  the actor, and what its node may call
//	rounds.go    a plain federate's work between two LBTS rounds
//	lockstep.go  the same for a replica
//	capture.go   checkpoints; schedule.go and calls.go say when
//	clone.go     what a member of a cloned run adds
//	bridge.go    classic federates and taps
//	memory.go    the limits on its memory
package federate
