package hla

import (
	"github.com/p2pfed/p2pfed/internal/visit"
	"github.com/p2pfed/p2pfed/internal/vtime"
)

// stallTicks is how long a federate waits at one time before status asks for whom.
const stallTicks = 5

// Progress takes no lock, so that a busy federate cannot hold up its node's adverts.
func (v *visitor) Progress() *visit.Progress { return v.shown.Load() }

// needs returns the bound that a federate waits for, if it waits for the others' time.
func (f *Federate) needs() (vtime.Key, bool) {
	c, need := &f.clock, vtime.Key{}
	switch r := &c.Request; {
	case c.Constrained && r.Kind != idle:
		t := min(f.queues.earliest(), r.Target)
		need = keyAt(t, r.Strict || r.Kind != nextMessage && t < r.Target)
	case c.Constraining:
		need = keyAt(c.Now, false)
	}
	return need, f.timing.bound.Less(need)
}

// shownTime is finite also for a face whose run has no events left.
func (f *Federate) shownTime() vtime.Time {
	if f.face != nil {
		return min(f.clock.Now, f.face.plan.Until)
	}
	return f.clock.Now
}

// showProgress runs once a tick.
func (f *Federate) showProgress() {
	c := &f.clock
	p := visit.Progress{
		Federation: f.federation, Member: uint32(f.self.Handle), Since: f.self.Since,
		Time: f.shownTime(), Lookahead: c.Lookahead, Advancing: c.Request.Kind != idle, Promise: f.promise(),
	}
	need, waiting := f.needs()
	old := f.shown.Load()
	if p.Waiting = waiting; old == nil || !old.Waiting || old.Time != p.Time {
		f.movedAt = f.ticks
	}
	if waiting && f.ticks >= f.movedAt+stallTicks {
		p.Needs = need
	}
	if old == nil || p != *old {
		f.shown.Store(new(p))
	}
}
