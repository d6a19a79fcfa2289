package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// Request is one of the five ways to ask for a time advance, by the standard's name.
type Request string

// After an Available request, more messages may come at the granted time, and
// a federate with zero lookahead may still send at it.
const (
	TimeAdvance          Request = "TimeAdvanceRequest"
	TimeAdvanceAvailable Request = "TimeAdvanceRequestAvailable"
	NextMessage          Request = "NextMessageRequest"
	NextMessageAvailable Request = "NextMessageRequestAvailable"
	FlushQueue           Request = "FlushQueueRequest"
)

func (f *Federate) requestAdvance(how Request, to Time) error {
	r := request{Strict: how == TimeAdvance || how == NextMessage}
	switch how {
	case TimeAdvance, TimeAdvanceAvailable:
		r.Kind = advance
	case NextMessage, NextMessageAvailable:
		r.Kind = nextMessage
	case FlushQueue:
		r.Kind = flushQueue
	default:
		return ErrRTIinternalError.because("there is no request %.80q", how)
	}
	c := &f.clock
	err := c.checkIdle()
	if err == nil {
		r.Target, err = f.logical(to)
	}
	if err != nil {
		return err
	} else if r.Target < c.Now {
		return ErrLogicalTimeAlreadyPassed.because("the federate asks for %v, and is at %v", to, f.time(c.Now))
	}
	if len(f.history) > 0 {
		f.postpone(unmarked{Time: c.Now})
	} else if f.canReplay() {
		f.markStep(c.Now)
	}
	if f.marking.differs != nil {
		return f.marking.differs
	} else if c.Regulating {
		c.Floor = f.earliest()
	}
	c.Request, f.timing.fairUpTo = r, f.queues.Serial
	c.Steps++
	return nil
}

// RequestAdvance asks for a time advance and returns. Granted follows.
func (f *Federate) RequestAdvance(how Request, to Time) error {
	return f.serve(string(how), final, func() error { return f.requestAdvance(how, to) })
}

// Advance is AdvanceBy with TimeAdvance.
func (f *Federate) Advance(ctx context.Context, to Time) (Time, error) {
	return f.AdvanceBy(ctx, TimeAdvance, to)
}

// AdvanceBy asks for a time advance, evokes callbacks until it is granted, and
// returns the time. If an advance is pending already, it waits for that instead.
//
// A recoverable federate is checkpointed just before it returns. After a restore
// or a rollback it returns the time that SetState has taken the federate back to.
func (f *Federate) AdvanceBy(ctx context.Context, how Request, to Time) (now Time, err error) {
	err = f.serve(string(how), anyTime, func() error {
		c := &f.clock
		if err := f.evoke(ctx, func() bool { return f.pause.kind == none }); err != nil {
			return err
		}
		if c.Request.Kind == idle || c.Request.Kind == regulate {
			if err := f.requestAdvance(how, to); err != nil {
				return err
			}
			c.Request.Speculative = f.cfg.OptimisticUntil != Untimed && c.Request.Kind != flushQueue && !f.checkpointDue() && !f.redelivering()
		}
		if err := f.evoke(ctx, f.atRest); err != nil {
			return err
		}
		now = f.time(c.Now)
		return f.checkpointIfDue()
	})
	return now, err
}

func (f *Federate) atRest() bool { return !f.clock.busy() && f.pause.kind == none }

// nextTimed takes a message in time stamp order or a grant, if its time has come.
// It reports whether it found one, which may have turned out to be of no interest.
func (f *Federate) nextTimed() (_ Event, found bool) {
	c, r, q := &f.clock, &f.clock.Request, &f.queues
	switch {
	case r.Kind == idle && c.Constraining && f.policyAgreed() && !f.timing.bound.Less(keyAt(c.Now, false)):
		c.Constraining, c.Constrained, c.Seen = false, true, keyAt(c.Now, false)
		q.release(c.Now)
		return ConstraintEnabled{f.time(c.Now)}, true
	case r.Kind == idle || r.Kind == regulate && !r.Answered:
		return nil, false
	case f.spoiled != vtime.Never:
		return rollbackDue{}, true
	case !c.Constrained:
		return f.grant(r.Target), true
	case len(f.history) > 0 && q.untimed():
		return nil, false // they go first, once the history is final
	case r.Kind == flushQueue:
		return f.nextFlushed()
	}
	t := min(q.earliest(), r.Target)
	// Messages at one time go in a fixed order, so all of them must be there.
	need := keyAt(t, r.Strict || r.Kind != nextMessage && t < r.Target)
	isMessage := t == q.earliest()
	if save, ok := f.saveTime(); ok && (t > save || !isMessage && keyAt(save, false).Less(need)) {
		return nil, false
	}
	var l letter
	if isMessage && (r.Speculative || !f.timing.bound.Less(need)) {
		l.unpack(q.Timed[0])
	}
	if len(f.history) > 0 || f.timing.bound.Less(need) {
		if !f.maySpeculate(t, &l) {
			return nil, false
		} else if !f.speculating() {
			return snapshotDue{}, true
		}
		f.history[len(f.history)-1].note(t, l.message)
	}
	if !isMessage {
		return f.grant(t), true
	} else if e := f.introduce(&l); e != nil {
		return e, true
	}
	e := f.takeTimed(&l)
	if e != nil {
		c.Steps++
		if c.Seen = vtime.Max(c.Seen, need); r.Kind == nextMessage {
			r.Target = t
		}
	}
	return e, true
}

func (f *Federate) takeTimed(l *letter) Event {
	m := f.queues.popTimed()
	if len(f.history) == 0 && !m.key().Less(f.timing.bound) {
		f.queues.Ahead = append(f.queues.Ahead, m)
	}
	return f.open(l, fom.TimeStamp)
}

// nextFlushed delivers all that waits, and grants as much as is known to be safe.
// With zero lookahead that would never be more than now, so it waits for a round.
func (f *Federate) nextFlushed() (_ Event, found bool) {
	c, r := &f.clock, &f.clock.Request
	if len(f.queues.Timed) > 0 {
		var l letter
		l.unpack(f.queues.Timed[0])
		if e := f.introduce(&l); e != nil {
			return e, true
		}
		e := f.takeTimed(&l)
		if e != nil {
			r.Target = min(r.Target, l.Stamp)
		}
		return e, true
	}
	t := min(r.Target, max(c.Now, f.timing.bound.Time))
	if save, ok := f.saveTime(); ok && t > save {
		return nil, false
	}
	if t == r.Target || r.Answered {
		return f.grant(t), true
	}
	if !f.timing.asking && (!c.Regulating || c.Lookahead > 0) {
		f.timing.asking = true
		f.pollBound(func(vtime.Key) { f.timing.asking, r.Answered = false, r.Kind == flushQueue })
	}
	return nil, r.Answered
}

func (f *Federate) grant(t vtime.Time) Event {
	c := &f.clock
	r := c.Request
	c.Strict = r.Strict || c.Strict && t == c.Now
	c.Now, c.Request, c.Steps = t, request{}, c.Steps+1
	if c.Seen = vtime.Max(c.Seen, keyAt(t, r.Strict && r.Kind != regulate)); f.speculating() {
		f.history[len(f.history)-1].Open = false
	}
	f.buryDoomed()
	switch r.Kind {
	case regulate:
		c.Regulating = true
		return RegulationEnabled{f.time(t)}
	case flushQueue:
		return Granted{f.time(t), f.time(r.Target)}
	default:
		return Granted{Time: f.time(t)}
	}
}

// pollBound asks the regulating federates how far they are. Unlike a round, that
// waits for nobody's advance and leaves out the federate's own promise.
func (f *Federate) pollBound(done func(vtime.Key)) {
	epoch := f.x.Epoch
	f.mesh.Fence(channel.Guarantee, func(bound vtime.Key) {
		if f.x.Epoch == epoch {
			f.raiseBound(bound)
		}
		if f.clock.Constrained { // otherwise a new regulator may start below the old bound
			bound = f.timing.bound
		}
		done(bound)
	})
}

// Time is Query Logical Time.
func (f *Federate) Time() Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.time(f.clock.Now)
}

// GALT is Query GALT: no message will come with an earlier stamp. It is Untimed
// if no other federate regulates.
func (f *Federate) GALT(ctx context.Context) (Time, error) {
	return f.queryBound(ctx, "QueryGALT", func() vtime.Time { return vtime.Never })
}

// LITS is Query LITS: like GALT, but no later than the first message that waits.
func (f *Federate) LITS(ctx context.Context) (Time, error) {
	return f.queryBound(ctx, "QueryLITS", f.queues.earliest)
}

func (f *Federate) queryBound(ctx context.Context, service string, limit func() vtime.Time) (t Time, err error) {
	err = f.serve(service, unpaused, func() error {
		var bound vtime.Key
		mesh, done := f.mesh, false
		f.pollBound(func(b vtime.Key) { bound, done = b, true })
		if err := f.await(ctx, func() bool { return done || f.mesh != mesh }); err != nil {
			return err
		} else if !done {
			return ErrRestoreInProgress.because("the federation was restored meanwhile; ask again")
		}
		if least := min(bound.Time, limit()); least != vtime.Never || f.timing.regulators {
			t = f.time(least)
		}
		return nil
	})
	return t, err
}
