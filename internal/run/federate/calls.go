package federate

import (
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// calls is how a member of a run with replicas starts rounds of checkpoints; see pool.Call.
type calls struct {
	// pace is the rounds of the last tick, counted from tickRound.
	pace, tickRound uint64
	// call is the last that it has heard of, at a tick, and answered the last that it has captured for.
	call, answered pool.Round
	calledAt       int64
	// proposed is repeated only once a tick.
	proposed   pool.Call
	proposedAt int64
}

// farTicks is how long a round that was called may take to come, before a nearer one replaces it.
const farTicks = 10

func (f *Federate) tickCalls() {
	f.pace, f.tickRound = f.round-min(f.round, f.tickRound), f.round
}

// called reports whether the rounds must go on to one that was called.
func (f *Federate) called() bool { return f.run.Awaits(f.run.Call) && f.run.Call.Number > f.round }

// callIfDue names a round that is far enough ahead for all to hear of it in time.
func (f *Federate) callIfDue() {
	run, latest := f.run, f.round
	if run.Call != f.call {
		f.call, f.calledAt = run.Call, f.now
	}
	if f.panel != nil {
		if f.panel.Halted() {
			return
		}
		latest = max(latest, f.panel.Latest())
	}
	c := pool.Call{Incarnation: f.cfg.Incarnation, Replaces: run.Call}
	lead := (3 + f.pace/4) << run.Misses
	switch {
	case f.called():
		if f.now < f.calledAt+farTicks || run.Call.Number <= latest+4*lead {
			return
		}
	case run.Awaits(run.Call):
		if c.Missed = f.answered != run.Call; !c.Missed {
			return
		}
	case !callsForCheckpoint(f.flags()):
		return
	}
	if c == f.proposed && f.now == f.proposedAt {
		return
	}
	if f.proposed, f.proposedAt = c, f.now; c.Missed {
		f.trace(trace.CallMissed)
	}
	if c.Number = latest + lead; f.ended() { // then nobody is ahead, or goes on without a call
		c.Number = latest + 2
	}
	f.cfg.Propose(pool.Command{Call: &c})
}
