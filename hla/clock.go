package hla

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// Bounds and promises are keys. Depth 0 allows a message at the key's time, and
// depth 1 only after it, which is what zero lookahead needs.

// clock is a federate's state of time management.
type clock struct {
	Now vtime.Time
	// Strict is set if the grant of Now came after all messages at that time.
	Strict bool
	// Seen is the earliest message that it can still be given in order.
	Seen vtime.Key

	Regulating, Constrained, Constraining, Asynchronous bool
	// Least is the lookahead that the others reckon with.
	Lookahead, Least vtime.Time
	// Floor is what it has promised so far, whatever its lookahead is now.
	Floor   vtime.Key
	Request request
	// Steps is as in replay.Delivery.
	Steps uint32 `json:",omitempty"`
}

type requestKind byte

const (
	idle requestKind = iota
	advance
	nextMessage
	flushQueue
	// regulate takes the federate to a time from which it may regulate.
	regulate
)

type request struct {
	Kind   requestKind
	Target vtime.Time
	Strict bool
	// Answered is set once the others have said how far it may go, or must.
	Answered    bool
	Speculative bool
}

// timing is what a federate knows of the others' time.
type timing struct {
	// bound is the earliest message that may still arrive.
	bound vtime.Key
	// fairUpTo is the serial of the last arrival before time could last move.
	fairUpTo   uint64
	regulators bool // other than itself
	asking     bool // the others, for a request
	readying   bool // for a timed save
	// caution narrows the window of speculation, after rollbacks.
	caution int
	// fork is set until the others have been told of a restart.
	fork *channel.Tag
}

func keyAt(t vtime.Time, strict bool) vtime.Key {
	if strict && t != vtime.Never {
		return vtime.Key{Time: t, Depth: 1}
	}
	return vtime.Key{Time: t}
}

func (f *Federate) time(t vtime.Time) Time { return timeOf(f.x.Time, t) }

func (f *Federate) logical(t Time) (vtime.Time, error) {
	v, ok := t.in(f.x.Time)
	if !ok {
		return 0, ErrInvalidLogicalTime.because("%v is no %s; use a finite number from 0 on", t, typeOf(f.x.Time))
	}
	return v, nil
}

func (c *clock) busy() bool { return c.Request.Kind != idle || c.Constraining }

func (c *clock) checkIdle() error {
	switch {
	case c.Request.Kind == regulate:
		return ErrRequestForTimeRegulationPending.because("evoke callbacks until RegulationEnabled")
	case c.Request.Kind != idle:
		return ErrInTimeAdvancingState.because("evoke callbacks until Granted")
	case c.Constraining:
		return ErrRequestForTimeConstrainedPending.because("evoke callbacks until ConstraintEnabled")
	}
	return nil
}

// from returns the earliest message that the federate may send once it is at a time.
func (c *clock) from(kind vtime.Kind, t vtime.Time, strict bool) vtime.Key {
	ahead := kind.Add(t, c.Lookahead)
	return vtime.Max(keyAt(ahead, strict && ahead == t), c.Floor)
}

// earliest is the earliest message that the federate may send now.
func (f *Federate) earliest() vtime.Key {
	c := &f.clock
	if c.Request.Kind == idle {
		return c.from(f.x.Time, c.Now, c.Strict)
	}
	return c.from(f.x.Time, c.Request.Target, c.Request.Strict)
}

// settled is the clock as no rollback can change it.
func (f *Federate) settled() *clock {
	if len(f.history) > 0 {
		return &f.history[0].Clock
	}
	return &f.clock
}

// horizon is the earliest message that the federate can still take in order.
func (f *Federate) horizon() vtime.Key {
	if f.bridge != nil { // which takes no notice of what is due after its run
		return vtime.Min(f.clock.Seen, vtime.Key{Time: f.bridge.plan.Until})
	}
	return f.settled().Seen
}

// promise is the earliest message that the federate may ever send, unless one
// that it has not yet received makes it. It is zero while that is not known.
func (f *Federate) promise() vtime.Key {
	c, r := &f.clock, &f.clock.Request
	p := f.earliest()
	switch {
	case r.Kind == regulate && !r.Answered:
		return vtime.Key{}
	case r.Kind != regulate && !c.Regulating:
		return vtime.End
	case r.Kind == flushQueue && c.Lookahead > 0: // it may be granted at once, where it is
		p = c.from(f.x.Time, c.Now, false)
	case r.Kind == nextMessage || r.Kind == flushQueue:
		p = c.from(f.x.Time, min(r.Target, f.queues.earliest()), r.Strict)
	}
	if f.spoiled != vtime.Never {
		p = vtime.Min(p, f.settled().from(f.x.Time, f.spoiled, false))
	}
	return p
}

// guarantee is the promise without its condition.
func (f *Federate) guarantee() vtime.Key {
	c, p := f.settled(), f.promise()
	if c.Regulating && c.Constrained && (len(f.history) > 0 || c.Request.Kind == nextMessage || c.Request.Kind == flushQueue) {
		return vtime.Min(p, c.from(f.x.Time, max(c.Now, min(f.timing.bound.Time, c.Request.Target)), false))
	}
	return p
}

func (f *Federate) answer(from FederateHandle, q channel.Question) vtime.Key {
	switch q {
	case channel.Guarantee:
		return f.guarantee()
	case channel.Horizon: // from one that is about to regulate, and is in no bound yet
		// A bridge asks after each restart too, but then repeats what it has sent.
		if p, m := f.peer(from), f.x.Member(from); m == nil || m.Run == 0 || !p.Heard {
			p.Replayed = nil
		}
		if f.timing.bound = vtime.Min(f.timing.bound, f.horizon()); f.clock.Constrained || f.clock.Constraining {
			return f.horizon()
		}
	case channel.Inputs:
		if m := f.x.Member(from); m != nil && f.sibling(m) {
			return f.bridge.lostInputs()
		}
	default:
		f.refreshObjects()
	}
	return vtime.Key{}
}

func (f *Federate) followRegulators() {
	t := &f.timing
	regulators := slices.ContainsFunc(f.x.Members, func(m execution.Member) bool { return m.Regulating && m.Handle != f.self.Handle })
	if !regulators {
		f.raiseBound(vtime.End)
	} else if !t.regulators {
		t.bound = vtime.Min(t.bound, f.horizon())
	}
	t.regulators = regulators
}

func (f *Federate) raiseBound(to vtime.Key) {
	if !f.timing.bound.Less(to) {
		return
	}
	f.timing.bound, f.timing.fairUpTo = to, f.queues.Serial
	f.queues.Ahead = slices.DeleteFunc(f.queues.Ahead, func(m *message) bool { return m.key().Less(to) })
}

// keepTime takes the federate's part in the rounds, and whatever else time is waiting for.
func (f *Federate) keepTime() {
	f.keepPolicy()
	for again := true; again; again = f.mesh.Report(f.promise()) {
		if bound, ok := f.mesh.Bound(); ok {
			f.raiseBound(bound)
		}
		f.commit()
	}
	f.checkReplay(f.sends.Reach(f.sendingTime()))
	f.readyToSave()
}
