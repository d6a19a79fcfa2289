package engine

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/model"
)

func TestPatchesRebuildAState(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var s shadow
		var state []byte
		var patches [][]byte
		for range rapid.IntRange(1, 8).Draw(t, "rounds") {
			for range rapid.IntRange(0, 4).Draw(t, "edits") {
				from := rapid.IntRange(0, len(state)).Draw(t, "from")
				run := bytes.Repeat(rapid.SliceOfN(rapid.ByteMax(2), 0, 9).Draw(t, "run"), rapid.SampledFrom([]int{1, 90}).Draw(t, "times"))
				to := from + rapid.SampledFrom([]int{0, 1, len(run), len(run), len(state)}).Draw(t, "replaces")
				state = slices.Replace(state, from, min(to, len(state)), run...)
			}
			patches = append(patches, s.appendPatch(nil, state))
			got := make([]byte, len(state))
			for _, patch := range patches {
				r := wire.NewReader(patch)
				if applyPatch(&r, got); r.Close() != nil {
					t.Fatalf("a patch cannot be read")
				}
			}
			if !bytes.Equal(got, state) || !bytes.Equal(s.state, state) {
				t.Fatalf("the patches give\n%v, the shadow is\n%v and the state\n%v", got, s.state, state)
			}
		}
	})
}

type ledgerParams struct{ Entities, Size, Writes int }

// ledger has entity 0 pick one entity at each time, which writes to some places
// in its state, and now and then changes its length.
var ledger = model.New(model.Spec[ledgerParams, []byte, bool, int64]{
	Name:     "ledger",
	Entities: func(p ledgerParams) int { return p.Entities },
	Init: func(e *model.Entity[ledgerParams, []byte, bool, int64]) {
		if *e.State = bytes.Repeat([]byte{byte(e.ID() + 1)}, e.Params.Size); e.ID() == 0 {
			e.Schedule(1, true)
		}
		e.Schedule(1e6, false)
	},
	Handle: func(e *model.Entity[ledgerParams, []byte, bool, int64], picks bool) {
		if picks {
			e.Send(e.Rand().IntN(e.Params.Entities), 3, false)
			e.Schedule(1, true)
			return
		}
		if e.Rand().IntN(50) == 0 {
			*e.State = append((*e.State)[:len(*e.State)-5], make([]byte, e.Rand().IntN(11))...)
		}
		for range e.Params.Writes {
			(*e.State)[e.Rand().IntN(len(*e.State))]++
		}
	},
})

func TestALogFollowsTheChangeAndRestoresTheState(t *testing.T) {
	for _, p := range []ledgerParams{{1, 200_000, 200}, {3, 50_000, 1}, {2000, 100, 5}, {300, 1000, 1000}} {
		t.Run(fmt.Sprint(p), func(t *testing.T) {
			text := oneGroup("ledger", "conservative", 1, 2e6, fmt.Sprintf("entities: %d, size: %d, writes: %d", p.Entities, p.Size, p.Writes))
			f := start(t, text, scenario.Overrides{}, ledger)
			m, size, sweeps := f.members[0], p.Entities*(p.Size+40), 0
			for round := range 3 * maxSegments {
				m.SetLBTS(vtime.End)
				m.Run(max(4, p.Entities*(1-round)), false)
				before := len(m.log)
				saved := f.save(0, vtime.Key{})
				if added := len(m.log[len(m.log)-1]); round > 2 && added > size/20 {
					t.Fatalf("round %d adds %d bytes to a state of %d", round, added, size)
				} else if len(saved.state) > 4*size || len(m.log) > maxSegments+2*sweepRounds {
					t.Fatalf("round %d has %d segments with %d bytes for a state of %d", round, len(m.log), len(saved.state), size)
				}
				if len(m.log) <= before {
					sweeps++
				} else if round%16 != 0 {
					continue
				}
				restored := f.incarnate(0)
				f.must(restored.restore(saved.state))
				if got, want := contents(restored.Engine), contents(m.Engine); !slices.Equal(got, want) {
					t.Fatalf("round %d does not restore the entities and their events", round)
				}
			}
			if sweeps < 2 {
				t.Errorf("%d sweeps have ended", sweeps)
			}
		})
	}
}

// contents describes the entities and pending events, in no engine's own order.
func contents(e *Engine) (lines []string) {
	for i := range e.entities.own.Entities {
		lines = append(lines, fmt.Sprint(i, e.entities.all[i].rand, e.entities.all[i].sent)+string(e.entities.groupOf(i).population.Append(nil, int(i))))
	}
	for id := 1; id < len(e.events.slots); id++ {
		if ev := &e.events.slots[id]; ev.flags&isDead == 0 {
			lines = append(lines, fmt.Sprintf("%d %v %x", ev.entity, ev.key, e.events.data(ref(id))))
		}
	}
	slices.Sort(lines)
	return lines
}
