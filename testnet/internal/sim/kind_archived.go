package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	readArchived   = "results are read from the archive"
	replacedDraft  = "a draft of a volume is replaced"
	recopiedVolume = "a volume gets a new holder"
	sharedVolume   = "a volume has several runs"
)

// archivist remembers what the checks of the archive need.
type archivist struct {
	// sealedWith holds the holders that each volume had when its runs left the state.
	sealedWith map[uint64][]wire.NodeID
	draft      uint64
}

// archive submits short runs while faults strike, so that these meet volumes as they are written and copied.
func (w *world) archive() {
	w.sabotage()
	w.kinds = append(w.kinds, pick(w, faults...))
	w.aims = []trace.Kind{trace.RunEnded, trace.VolumeWritten, trace.VolumeWritten, trace.VolumeWritten, trace.NodeDown}
	var at time.Duration
	for range 3 + w.rand.IntN(5) {
		text := fmt.Sprintf("{until: %d, federates: [{model: mixer, count: %d, params: {entities: 4, tokens: 1, seed: %d, emit_every: 1}}]}",
			pick(w, 3, 30), 1+w.rand.IntN(3), w.rand.IntN(2)) // equal runs share their blocks
		if w.chance(5) {
			text = w.clonedScenario()
		}
		j := w.newJob(text)
		j.submitting, at = true, at+w.upTo(time.Second)
		w.after(at, func() { w.submit(j) })
	}
	w.await("the faults to stop", w.calm, w.finish)
}

// checkArchive also notes what has happened to it.
func (w *world) checkArchive(v *core.View) {
	if draft := v.State.Archive.Draft(); draft != nil && draft.Federation > w.draft {
		if w.draft != 0 && w.sealedWith[w.draft] == nil && v.State.Federation(w.draft) == nil {
			w.reach(replacedDraft)
		}
		w.draft = draft.Federation
	}
	runs := 0
	for _, volume := range v.State.Archive.Sealed() {
		if w.sealedWith[volume.Federation] == nil {
			w.sealedWith[volume.Federation] = volume.Files.Holders
		}
		for _, item := range volume.Volume.Items {
			runs++
			if v.State.Run(item.ID) != nil {
				w.fail("run %s is both in the state and in the archive", item.ID)
			}
		}
	}
	if runs != v.State.Archive.Runs {
		w.fail("the archive counts %d runs and has %d", v.State.Archive.Runs, runs)
	}
}

// spoilt reports whether the faults have reached every copy that a volume began with.
func (w *world) spoilt(volume *pool.Run) bool {
	return !slices.ContainsFunc(w.sealedWith[volume.Federation], func(id wire.NodeID) bool { return !w.machine(id).harmed })
}

// collectArchived checks an archived run's end and results through a node.
func (w *world) collectArchived(p *process, j *job, volume *pool.Run, item pool.Item, then func()) {
	read := false
	done := func(err error) {
		if read = true; err != nil && !w.spoilt(volume) {
			w.fail("cannot read the archived run %s: %v", j.id, err)
		}
	}
	if len(volume.Volume.Items) > 1 {
		w.reach(sharedVolume)
	}
	if len(volume.Files.Holders) > len(w.sealedWith[volume.Federation]) {
		w.reach(recopiedVolume)
	}
	p.node.Store().Entry(volume, item, func(data []byte, err error) {
		if err != nil {
			done(err)
			return
		}
		entry, err := checkpoint.DecodeEntry(data)
		if err != nil {
			panic(err)
		}
		state, err := pool.Decode(entry.Description)
		if err != nil {
			panic(err)
		}
		if run := state.Run(j.id); w.checkEnd(j, state, run) {
			w.reach(readArchived)
			w.readResults(reader{p, entry.Records, volume.Files.Holders}, j, state, run, done)
		} else {
			done(nil)
		}
	})
	w.await("the archived results", func() bool { return read }, then)
}

// archived reports whether some node knows that a job has been archived.
func (w *world) archived(j *job) bool {
	return slices.ContainsFunc(w.live(), func(p *process) bool {
		volume, _ := p.node.View().State.Archive.Find(j.id)
		return volume != nil
	})
}
