package sim

import (
	"fmt"
	"io"
	"strings"
)

// Run simulates a seed of one or two managed runs under all the faults. If log is not nil, it gets the story.
func Run(seed uint64, log io.Writer) Outcome { return runFromStart(seed, log, plain) }

func plain(t trial) {
	w, runs := t.w, t.runs
	w.found()
	hasty := w.chance(10) // faults may also meet a pool that is forming
	w.await("the pool to form", func() bool { return hasty || w.restored() }, func() {
		disturb := func() {
			t.faults.destructive = true
			t.faults.start()
			runs.keepReading()
			w.await("the faults to stop", t.faults.over, runs.finish)
		}
		if w.chance(6) {
			runs.submit(runs.newJob(plainScenario(w)))
		}
		j := runs.newJob(plainScenario(w))
		if !hasty && w.chance(5) {
			runs.submitWithFile(j, disturb)
			return
		}
		runs.submit(j)
		disturb()
	})
}

// plainScenario draws a scenario with several hundred events, and delays both far shorter
// and far longer than the time between two checkpoints.
func plainScenario(w *world) string {
	seed, size := w.rand.IntN(1e9), 2+w.rand.IntN(8)
	var model, params string
	var until int
	switch w.rand.IntN(5) {
	case 0, 1:
		spread := pick(w, 5, 7, 31) // a power of two can make mixer loop without advancing time
		model, until = "mixer", 20*spread
		params = fmt.Sprintf("entities: %d, tokens: 2, min_delay: %d, spread: %d, emit_every: 5", size, pick(w, 0, 0, 1, 3), spread)
	case 2:
		model, until = "mesh", 40
		params = fmt.Sprintf("members: %d, transit: %v, report_every: 5", size, pick(w, 0, 1, 10))
	case 3:
		model, until = "phold", 30
		params = fmt.Sprintf("entities: %d, tokens: 3, remote: %v, lookahead: %v", size, pick(w, 0.05, 0.5), pick(w, 0, 0.1))
	default:
		model, until = "alarms", 200
		params = fmt.Sprintf("entities: %d, panic_at: %d", size, pick(w, 0, 0, 0, 1+w.rand.IntN(until)))
	}
	modes := pick(w, []string{"optimistic"}, []string{"optimistic"}, []string{"conservative"}, []string{"optimistic", "conservative"})
	return fmt.Sprintf("{name: job, until: %d, federates: [{name: f, model: %s, count: %d, sync: [%s], params: {seed: %d, %s}}]}",
		until, model, pick(w, 1, 2, 2, 3, 3, 3, 4, 4, 5, 7), strings.Join(modes, ", "), seed, params)
}
