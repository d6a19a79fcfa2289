package engine

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// midRun returns a federation that has speculated, and has frames under way.
func midRun(t tester, turns int) *federation {
	f, rng := newFederation(t, oneGroup("float", "optimistic", 3, 50, "entities: 5"), tangles...), newRand(3)
	for i := range turns {
		f.step(i%3, rng)
	}
	return f
}

// exercise does all that a node does with a federate. Errors are expected.
func (m *member) exercise() {
	for range 3 {
		if _, round, ok := m.lrc.Result(); ok {
			m.SetLBTS(round.LBTS)
		}
		_ = m.lrc.Advance(m.Settle())
		m.work(30)
		m.report()
	}
}

// expectSound checks that the member can still be saved and restored.
func expectSound(t *testing.T, f *federation, m *member) {
	_ = m.lrc.Advance(m.Settle())
	m.Rewind()
	if err := f.incarnate(0).restore(m.state(vtime.Key{})); err != nil || m.history.size != 0 {
		t.Fatalf("%d bytes of history remain, and restoring gives %v", m.history.size, err)
	}
}

// The input is the number of turns before it arrives, and a list of frames.
func FuzzDeliver(f *testing.F) {
	for turns := range 16 {
		var frames []byte
		for _, queue := range midRun(f, turns).members[0].inbox {
			for _, frame := range queue {
				frames = wire.AppendBytes(frames, frame)
			}
		}
		f.Add(uint8(turns), frames)
	}
	f.Fuzz(func(t *testing.T, turns uint8, frames []byte) {
		fed := midRun(t, int(turns%16))
		m := fed.members[0]
		for r := wire.NewReader(frames); r.More(); {
			if m.lrc.Deliver(r.Bytes()) != nil {
				break
			}
			m.exercise()
		}
		expectSound(t, fed, m)
	})
}

func FuzzRestore(f *testing.F) {
	for _, turns := range []int{0, 9, 30} {
		f.Add(midRun(f, turns).save(0, vtime.Key{}).state)
	}
	fed := midRun(f, 0)
	f.Fuzz(func(t *testing.T, state []byte) {
		m := fed.incarnate(0)
		if m.restore(state) != nil {
			return
		}
		m.lrc.Adopt(1, fed.places)
		m.exercise()
		m.SetLBTS(vtime.End)
		m.exercise()
		expectSound(t, fed, m)
		for _, other := range fed.members {
			clear(other.inbox)
		}
	})
}

func TestATruncatedCheckpointIsRefused(t *testing.T) {
	f := newFederation(t, oneGroup("mesh", "optimistic", 2, 100, ""))
	for range 20 {
		f.turn(10)
	}
	f.restart(nil) // so that no report is outstanding
	state := f.save(0, vtime.Key{}).state
	for n := range len(state) + 1 {
		if err := f.incarnate(0).restore(state[:n]); (err == nil) != (n == len(state)) {
			t.Fatalf("%d of %d bytes: %v", n, len(state), err)
		}
	}
}
