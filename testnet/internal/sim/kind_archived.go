package sim

import (
	"fmt"
	"io"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
)

const (
	readArchived   = "results are read from the archive"
	replacedDraft  = "a draft of a volume is replaced"
	recopiedVolume = "a volume gets a new holder"
	sharedVolume   = "a volume has several runs"
)

// RunArchived is Run for many short runs, which are archived almost as soon as they end.
func RunArchived(seed uint64, log io.Writer) Outcome {
	return runFromStart(seed, log, func(t trial) {
		w := t.w
		w.limits.ArchiveAfter = pick(w, 1, 1, 2, 4)
		w.found()
		w.await("the pool to form", w.restored, func() { archived(t) })
	})
}

// archived submits the runs during the faults, so that those meet volumes as they are written and copied.
func archived(t trial) {
	w := t.w
	t.faults.start()
	t.faults.kinds = append(t.faults.kinds, pick(w, allFaults...))
	t.faults.aims = []trace.Kind{trace.RunEnded, trace.VolumeWritten, trace.VolumeWritten, trace.VolumeWritten, trace.NodeDown}
	var at time.Duration
	for range 3 + w.rand.IntN(5) {
		text := fmt.Sprintf("{until: %d, federates: [{model: mixer, count: %d, params: {entities: 4, tokens: 1, seed: %d, emit_every: 1}}]}",
			pick(w, 3, 30), 1+w.rand.IntN(3), w.rand.IntN(2)) // equal runs share their blocks
		if w.chance(5) {
			text = clonedScenario(w)
		}
		j := t.runs.newJob(text)
		j.submitting, at = true, at+w.upTo(time.Second)
		w.after(at, func() { t.runs.submit(j) })
	}
	w.await("the faults to stop", t.faults.over, t.runs.finish)
}
