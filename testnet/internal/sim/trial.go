package sim

import (
	"io"
	"runtime/debug"
)

// Outcome is what one seed did.
type Outcome struct {
	// Failure is empty if every check held.
	Failure string
	// Reached counts faults and the situations that they led to.
	Reached map[string]int
	// Fingerprint covers the order and times of all that happened.
	Fingerprint uint64
}

// trial is the parts that a kind of seed works with.
type trial struct {
	w      *world
	faults *injector
	runs   *submitter
}

// run founds a pool, calls begin once it has formed, and simulates until the seed ends.
// If log is not nil, it gets the story.
func run(seed uint64, log io.Writer, begin func(trial)) Outcome {
	return runFromStart(seed, log, func(t trial) {
		t.w.found()
		t.w.await("the pool to form", t.w.restored, func() { begin(t) })
	})
}

// runFromStart is run for a kind that founds the pool itself.
func runFromStart(seed uint64, log io.Writer, begin func(trial)) (outcome Outcome) {
	w := newWorld(seed, log)
	defer func() {
		if r := recover(); r != nil {
			w.fail("panic: %v\n%s", r, debug.Stack())
		}
		// What the programs do as they are stopped must not count.
		outcome = w.Outcome
		w.log, w.Reached = nil, map[string]int{}
		w.stopPrograms()
	}()
	checkPool(w)
	begin(trial{w: w, runs: newSubmitter(w), faults: newInjector(w)})
	w.loop()
	return w.Outcome
}
