package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// RequestRegulation is Enable Time Regulation. RegulationEnabled follows.
func (f *Federate) RequestRegulation(lookahead Time) error {
	return f.serve("EnableTimeRegulation", classic.Final, func() error { return f.lrc.Policy.RequestRegulation(service.Time(lookahead)) })
}

// RequestConstraint is Enable Time Constrained. ConstraintEnabled follows.
func (f *Federate) RequestConstraint() error {
	return f.serve("EnableTimeConstrained", classic.Final, f.lrc.Policy.RequestConstraint)
}

// EnableTime makes the federate constrained and regulating, as far as it is not,
// and evokes callbacks until it is. Its time may then be later, if the others' is.
func (f *Federate) EnableTime(ctx context.Context, lookahead Time) error {
	return f.serve("EnableTimeRegulation", classic.Final, func() error {
		c, err := &f.lrc.Time.Clock, f.lrc.Evoker.CheckIdle()
		if err == nil && !c.Regulating && c.Request.Kind != timing.Regulate {
			err = f.lrc.Policy.RequestRegulation(service.Time(lookahead))
		}
		if err == nil && !c.Constrained && !c.Constraining {
			err = f.lrc.Policy.RequestConstraint()
		}
		if err != nil {
			return err
		}
		return f.lrc.Evoker.Until(ctx, func() bool { return !c.Busy() })
	})
}

// DisableRegulation is Disable Time Regulation.
func (f *Federate) DisableRegulation() error {
	return f.serve("DisableTimeRegulation", classic.Final, f.lrc.Policy.DisableRegulation)
}

// DisableConstraint is Disable Time Constrained. What waits in time stamp order
// is delivered in receive order.
func (f *Federate) DisableConstraint() error {
	return f.serve("DisableTimeConstrained", classic.Final, f.lrc.Policy.DisableConstraint)
}

// EnableAsynchronousDelivery lets a constrained federate receive messages in
// receive order also while it is not advancing.
func (f *Federate) EnableAsynchronousDelivery() error {
	return f.serve("EnableAsynchronousDelivery", classic.Final, func() error { return f.lrc.Time.Clock.SetAsynchronous(true) })
}

// DisableAsynchronousDelivery undoes EnableAsynchronousDelivery.
func (f *Federate) DisableAsynchronousDelivery() error {
	return f.serve("DisableAsynchronousDelivery", classic.Final, func() error { return f.lrc.Time.Clock.SetAsynchronous(false) })
}

// SetLookahead is Modify Lookahead. A smaller one takes effect as time advances.
// One below all that the federate has had waits for the agreed log.
func (f *Federate) SetLookahead(ctx context.Context, lookahead Time) error {
	return f.serve("ModifyLookahead", classic.Final, func() error { return f.lrc.Policy.SetLookahead(ctx, service.Time(lookahead)) })
}

// Lookahead is Query Lookahead. It gives the one in effect.
func (f *Federate) Lookahead() (Time, error) {
	t, err := query(f, "QueryLookahead", classic.Unpaused, f.lrc.Time.Lookahead)
	return Time(t), err
}
