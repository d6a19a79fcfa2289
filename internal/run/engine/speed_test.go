package engine

import (
	"testing"

	"github.com/p2pfed/p2pfed/model"
)

const endless = 1_000_000_000_000

// turn gives every member a large batch of work, as a node does.
func (f *federation) turn(batch int) (handled int) {
	for i, m := range f.members {
		for from := range f.members {
			f.deliver(from, i, len(m.inbox[from]))
		}
		f.takeResult(i)
		handled += m.Run(batch, true)
		m.lrc.Flush()
		m.report()
	}
	return handled
}

func TestEventsDoNotAllocate(t *testing.T) {
	const batch = 5000
	busy := ticking(64, 0, false, func(e *actor[[]int]) {
		e.Cancel(e.Schedule(5, 1))
		model.SendTo(e, "small", e.Rand().IntN(64), 2, int64(1))
	})
	for name, c := range map[string]struct {
		f     *federation
		limit float64 // for frames, log pages and sweeps
	}{
		"sequential mixer": {newFederation(t, oneGroup("mixer", "sequential", 1, endless, "emit_every: 1e18")), 0},
		"optimistic mixer": {newFederation(t, oneGroup("mixer", "optimistic", 2, endless, "emit_every: 1e18")), 0.02},
		"timers, SendTo":   {newFederation(t, oneGroup("small", "sequential", 1, endless, ""), busy), 0.01},
	} {
		var handled int
		allocations := testing.AllocsPerRun(1, func() { // after a first run to warm up
			for handled = 0; handled < 40*batch; {
				handled += c.f.turn(batch)
			}
		})
		if perEvent := allocations / float64(handled); perEvent > c.limit+1e-4 {
			t.Errorf("%s: %.0f allocations for %d events", name, allocations, handled)
		}
	}
}

func BenchmarkPHOLD(b *testing.B) { benchmark(b, "phold") }
func BenchmarkMixer(b *testing.B) { benchmark(b, "mixer") }

// benchmark runs all federates on one core, and counts only committed events.
func benchmark(b *testing.B, name string) {
	for _, sync := range []string{"sequential", "conservative", "optimistic"} {
		b.Run(sync, func(b *testing.B) {
			f := newFederation(b, oneGroup(name, sync, 2, endless, ""))
			b.ResetTimer()
			var committed uint64
			for turns := 1; committed < uint64(b.N); turns++ {
				f.turn(4096)
				committed = 0
				for _, m := range f.members {
					if turns%1024 == 0 { // as a stable line would
						m.lrc.Trim(m.floor)
					}
					committed += m.committed
					m.records = m.records[:0]
				}
			}
			b.ReportMetric(float64(committed)/b.Elapsed().Seconds()/1e6, "Mevents/s")
			b.ReportMetric(float64(f.rolledBack())/float64(committed), "undone/event")
		})
	}
}
