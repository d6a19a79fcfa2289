package hla

import (
	"cmp"
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

var errNotRegulating = ErrTimeRegulationIsNotEnabled.because("enable regulation first")

// policy is what the agreed log should say of the federate.
func (f *Federate) policy() execution.Policy {
	c := &f.clock
	p := execution.Policy{Regulating: c.Regulating || c.Request.Kind == regulate, Constrained: c.Constrained || c.Constraining, Feeds: f.self.Feeds || f.feeding}
	// A restart would regulate again, and the others must wait for what it sends anew.
	p.Regulating = p.Regulating || f.recovery.regulates()
	if p.Regulating {
		p.Lookahead = c.Least
	}
	return p
}

func (f *Federate) submitPolicy() {
	f.submit(execution.Call{Op: execution.SetPolicy, Policy: f.policy()}, nil)
}

func (f *Federate) changingPolicy() bool {
	return slices.ContainsFunc(f.agenda.calls, func(c *call) bool { return c.Op == execution.SetPolicy })
}

func (f *Federate) policyAgreed() bool { return f.policy() == f.self.Policy && !f.changingPolicy() }

// keepPolicy works from the state alone, so that it also serves after a restore.
func (f *Federate) keepPolicy() {
	c := &f.clock
	if f.policy() != f.self.Policy && !f.changingPolicy() && f.x.Restoring == nil {
		f.submitPolicy()
	}
	if c.Request.Kind != regulate || c.Request.Answered || f.timing.asking || !f.policyAgreed() {
		return
	}
	// Until now it was in nobody's bound, so it starts where it is in nobody's past.
	f.timing.asking = true
	f.mesh.Fence(channel.Horizon, func(horizon vtime.Key) {
		if f.earliest().Less(horizon) {
			c.Request.Target, c.Floor = max(c.Now, horizon.Time), horizon
		}
		f.timing.asking, c.Request.Answered = false, true
	})
}

func (f *Federate) interval(d Time) (vtime.Time, error) {
	v, ok := d.in(f.x.Time)
	if !ok {
		return 0, ErrInvalidLookahead.because("%v is no interval of %s; use a finite number from 0 on", d, typeOf(f.x.Time))
	}
	return v, nil
}

func (f *Federate) requestRegulation(lookahead Time) error {
	c := &f.clock
	d, err := f.interval(lookahead)
	switch {
	case c.Regulating:
		return ErrTimeRegulationAlreadyEnabled.because("use SetLookahead to change the lookahead")
	case c.Request.Kind != idle || err != nil:
		return cmp.Or(err, c.checkIdle())
	}
	c.Lookahead, c.Least, c.Floor = d, d, vtime.Key{}
	c.Request = request{Kind: regulate, Target: c.Now, Strict: c.Strict}
	f.submitPolicy() // even if the log says so still: a new epoch forgets what it has reported
	return nil
}

func (f *Federate) requestConstraint() error {
	c := &f.clock
	switch {
	case c.Constrained:
		return ErrTimeConstrainedAlreadyEnabled.because("the federate is constrained")
	case c.Constraining:
		return ErrRequestForTimeConstrainedPending.because("evoke callbacks until ConstraintEnabled")
	case c.Request.Kind != idle && c.Request.Kind != regulate:
		return c.checkIdle()
	}
	if c.Constraining = true; f.timing.regulators {
		f.timing.bound = vtime.Key{}
	}
	f.submitPolicy()
	return nil
}

// RequestRegulation is Enable Time Regulation. RegulationEnabled follows.
func (f *Federate) RequestRegulation(lookahead Time) error {
	return f.serve("EnableTimeRegulation", final, func() error { return f.requestRegulation(lookahead) })
}

// RequestConstraint is Enable Time Constrained. ConstraintEnabled follows.
func (f *Federate) RequestConstraint() error {
	return f.serve("EnableTimeConstrained", final, f.requestConstraint)
}

// EnableTime makes the federate constrained and regulating, as far as it is not,
// and evokes callbacks until it is. Its time may then be later, if the others' is.
func (f *Federate) EnableTime(ctx context.Context, lookahead Time) error {
	return f.serve("EnableTimeRegulation", final, func() (err error) {
		c := &f.clock
		if f.evoker.busy {
			return errEvoking
		}
		if !c.Regulating && c.Request.Kind != regulate {
			err = f.requestRegulation(lookahead)
		}
		if err == nil && !c.Constrained && !c.Constraining {
			err = f.requestConstraint()
		}
		if err != nil {
			return err
		}
		return f.evoke(ctx, func() bool { return !c.busy() })
	})
}

// DisableRegulation is Disable Time Regulation.
func (f *Federate) DisableRegulation() error {
	return f.serve("DisableTimeRegulation", final, func() error {
		if !f.clock.Regulating {
			return errNotRegulating
		}
		f.clock.Regulating = false
		f.buryDoomed()
		return nil
	})
}

// DisableConstraint is Disable Time Constrained. What waits in time stamp order
// is delivered in receive order.
func (f *Federate) DisableConstraint() error {
	return f.serve("DisableTimeConstrained", final, func() error {
		if !f.clock.Constrained {
			return ErrTimeConstrainedIsNotEnabled.because("the federate is not constrained")
		}
		f.clock.Constrained, f.queues.Ahead = false, nil
		f.queues.release(vtime.Never)
		for _, p := range f.linked {
			p.Marks.DeliverAll()
		}
		f.timing.fairUpTo = f.queues.Serial // ahead of a pending grant
		return nil
	})
}

// EnableAsynchronousDelivery lets a constrained federate receive messages in
// receive order also while it is not advancing.
func (f *Federate) EnableAsynchronousDelivery() error {
	return f.serve("EnableAsynchronousDelivery", final, func() error {
		return f.setAsynchronous(true, ErrAsynchronousDeliveryAlreadyEnabled)
	})
}

// DisableAsynchronousDelivery undoes EnableAsynchronousDelivery.
func (f *Federate) DisableAsynchronousDelivery() error {
	return f.serve("DisableAsynchronousDelivery", final, func() error {
		return f.setAsynchronous(false, ErrAsynchronousDeliveryAlreadyDisabled)
	})
}

func (f *Federate) setAsynchronous(on bool, already Exception) error {
	if f.clock.Asynchronous == on {
		return already.because("nothing has changed")
	}
	f.clock.Asynchronous = on
	return nil
}

// SetLookahead is Modify Lookahead. A smaller one takes effect as time advances.
// One below all that the federate has had waits for the agreed log.
func (f *Federate) SetLookahead(ctx context.Context, lookahead Time) error {
	return f.serve("ModifyLookahead", final, func() error {
		c := &f.clock
		d, err := f.interval(lookahead)
		if !c.Regulating {
			return errNotRegulating
		} else if err != nil || c.Request.Kind != idle {
			return cmp.Or(err, c.checkIdle())
		}
		c.Least = min(c.Least, d)
		if err := f.await(ctx, func() bool { return f.self.Lookahead <= d }); err != nil {
			return err
		}
		c.Floor = f.earliest()
		c.Lookahead = d
		return nil
	})
}

// Lookahead is Query Lookahead. It gives the one in effect.
func (f *Federate) Lookahead() (lookahead Time, err error) {
	err = f.serve("QueryLookahead", unpaused, func() error {
		c := &f.clock
		if !c.Regulating {
			return errNotRegulating
		}
		switch lookahead = f.time(c.Lookahead); {
		case c.Floor.Time <= f.x.Time.Add(c.Now, c.Lookahead):
		case f.x.Time == vtime.Float:
			lookahead = Float(f.time(c.Floor.Time).Float() - f.time(c.Now).Float())
		default:
			lookahead = f.time(c.Floor.Time - c.Now)
		}
		return nil
	})
	return lookahead, err
}
