package sim

import (
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// archiveChecker checks the archive's index, and notes what happens to its volumes.
type archiveChecker struct {
	w *world
	// sealedWith holds the holders that each volume had when its runs left the state.
	sealedWith map[uint64][]wire.NodeID
	draft      uint64
}

func checkArchive(w *world) *archiveChecker {
	c := &archiveChecker{w: w, sealedWith: map[uint64][]wire.NodeID{}}
	w.on.view = append(w.on.view, c.checkView)
	return c
}

func (c *archiveChecker) checkView(p *process, v *core.View) {
	if p.m.aloneOnOldCopy(v) {
		return
	}
	w := c.w
	if draft := v.State.Archive.Draft(); draft != nil && draft.Federation > c.draft {
		if c.draft != 0 && c.sealedWith[c.draft] == nil && v.State.Federation(c.draft) == nil {
			w.reach(replacedDraft)
		}
		c.draft = draft.Federation
	}
	runs := 0
	for _, volume := range v.State.Archive.Sealed() {
		if c.sealedWith[volume.Federation] == nil {
			c.sealedWith[volume.Federation] = volume.Files.Holders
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

// mayBeLost reports whether the faults have reached every copy that a volume began with.
func (c *archiveChecker) mayBeLost(volume *pool.Run) bool {
	return c.w.allHarmed(c.sealedWith[volume.Federation])
}
