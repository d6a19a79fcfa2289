package federate

import (
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// In a run with replicas no LBTS flag starts a checkpoint, since a flag that depends on
// a clock would differ between siblings. A member calls one instead: it has the agreed log
// name an LBTS round ahead, at whose result all capture. See pool.Call.

// caller decides when a member calls a checkpoint, and for which round.
type caller struct {
	// pace is the number of rounds in the last tick, and tickRound the round at that tick.
	pace, tickRound uint64
	// heard is the run's call since the tick heardAt, and answered the last that the member has captured for.
	heard, answered pool.Round
	heardAt         int64
	// proposed is repeated only once a tick.
	proposed   *pool.Call
	proposedAt int64
}

// standing is how far a member has come.
type standing struct {
	now int64 // in ticks
	// round is its last round, and latest the last that it or a sibling is known to have ended.
	round, latest uint64
	// ended is set once the run has no events left.
	ended bool
}

// farTicks is how long a round that was called may take to come, before a nearer one replaces it.
const farTicks = 10

func (c *caller) tick(round uint64) {
	c.pace, c.tickRound = round-min(round, c.tickRound), round
}

func (c *caller) hear(run *pool.Run, now int64) {
	if run.Call != c.heard {
		c.heard, c.heardAt = run.Call, now
	}
}

// calledAfter reports whether a checkpoint has been called for a later round.
func calledAfter(run *pool.Run, round uint64) bool {
	return run.Awaits(run.Call) && run.Call.Number > round
}

// due returns the call to propose now, if any. Its round is far enough ahead for all to hear of it in time.
func (c *caller) due(run *pool.Run, at standing, wanted func() bool) (call pool.Call, ok bool) {
	call = pool.Call{Replaces: run.Call}
	lead := (3 + c.pace/4) << run.Misses
	switch {
	case calledAfter(run, at.round):
		ok = at.now >= c.heardAt+farTicks && run.Call.Number > at.latest+4*lead
	case run.Awaits(run.Call):
		call.Missed = c.answered != run.Call
		ok = call.Missed
	default:
		ok = wanted()
	}
	if !ok || c.proposed != nil && call == *c.proposed && at.now == c.proposedAt {
		return pool.Call{}, false
	}
	c.proposed, c.proposedAt = new(call), at.now
	call.Number = at.latest + lead
	if at.ended { // then nobody is ahead, or goes on without a call
		call.Number = at.latest + 2
	}
	return call, true
}

func (f *Federate) callIfDue() {
	f.caller.hear(f.run, f.now)
	at := standing{now: f.now, round: f.round, latest: f.round, ended: f.ended()}
	if f.comparator != nil {
		if f.comparator.Halted() {
			return
		}
		at.latest = max(at.latest, f.comparator.Latest())
	}
	call, ok := f.caller.due(f.run, at, func() bool { return callsForCheckpoint(f.flags()) })
	if !ok {
		return
	}
	if call.Missed {
		f.cfg.trace(trace.CallMissed)
	}
	call.Incarnation = f.cfg.Incarnation
	f.cfg.Propose(pool.Command{Call: new(call)})
}
