package timing

import (
	"cmp"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file has the services that change a federate's time policy. Its LRC must
// then have the agreed log follow the clock.

var errNotRegulating = service.ErrTimeRegulationIsNotEnabled.Because("enable regulation first")

// RequestRegulation is Enable Time Regulation.
func (m *Manager) RequestRegulation(lookahead service.Time) error {
	c := &m.Clock
	d, err := m.view.Interval(lookahead)
	switch {
	case c.Regulating:
		return service.ErrTimeRegulationAlreadyEnabled.Because("use SetLookahead to change the lookahead")
	case c.Request.Kind != Idle || err != nil:
		return cmp.Or(err, c.CheckIdle())
	}
	c.Lookahead, c.Least, c.Floor = d, d, vtime.Key{}
	c.Request = Request{Kind: Regulate, Target: c.Now, Strict: c.Strict}
	return nil
}

// StartRegulation goes on with that request once the log has the policy. Until
// then the federate was in nobody's LBTS, so it must start where it is in nobody's past.
func (m *Manager) StartRegulation() {
	c := &m.Clock
	if c.Request.Kind != Regulate || c.Request.Answered || m.asking || m.view.Bridge || !m.cfg.PolicyAgreed() {
		return
	}
	m.asking = true
	m.cfg.Fence(channel.Horizon, func(horizon vtime.Key) {
		if m.Earliest().Less(horizon) {
			c.Request.Target, c.Floor = max(c.Now, horizon.Time), horizon
		}
		m.asking, c.Request.Answered = false, true
	})
}

// DisableRegulation is Disable Time Regulation.
func (m *Manager) DisableRegulation() error {
	if !m.Clock.Regulating {
		return errNotRegulating
	}
	m.Clock.Regulating = false
	return nil
}

// RequestConstraint is Enable Time Constrained.
func (m *Manager) RequestConstraint() error {
	c := &m.Clock
	switch {
	case c.Constrained:
		return service.ErrTimeConstrainedAlreadyEnabled.Because("the federate is constrained")
	case c.Constraining:
		return errConstraining
	case c.Advancing():
		return c.CheckIdle()
	}
	c.Constraining = true
	if m.Others.Regulate { // it has taken no part in the rounds
		m.Others.LBTS = vtime.Key{}
	}
	return nil
}

// DisableConstraint is Disable Time Constrained.
func (m *Manager) DisableConstraint() error {
	if !m.Clock.Constrained {
		return service.ErrTimeConstrainedIsNotEnabled.Because("the federate is not constrained")
	}
	m.Clock.Constrained, m.Queues.Ahead = false, nil
	m.Queues.release(vtime.Never)
	m.Others.FairUpTo = m.Queues.Serial // they go ahead of a pending grant
	return nil
}

// SetLookahead is Modify Lookahead. The others must reckon with a smaller one
// before it takes effect, so agree must wait until the log has that.
func (m *Manager) SetLookahead(lookahead service.Time, agree func(least vtime.Time) error) error {
	c := &m.Clock
	d, err := m.view.Interval(lookahead)
	if !c.Regulating {
		return errNotRegulating
	} else if err != nil || c.Request.Kind != Idle {
		return cmp.Or(err, c.CheckIdle())
	}
	c.Least = min(c.Least, d)
	if err := agree(d); err != nil {
		return err
	}
	c.Floor = m.Earliest()
	c.Lookahead = d
	return nil
}

// Lookahead is Query Lookahead. After a decrease it is what earlier promises still demand.
func (m *Manager) Lookahead() (service.Time, error) {
	switch c := &m.Clock; {
	case !c.Regulating:
		return service.Untimed, errNotRegulating
	case c.Floor.Time <= m.kind().Add(c.Now, c.Lookahead):
		return m.view.Time(c.Lookahead), nil
	case m.kind() == vtime.Float:
		return service.Float(m.view.Time(c.Floor.Time).Float() - m.view.Time(c.Now).Float()), nil
	default:
		return m.view.Time(c.Floor.Time - c.Now), nil
	}
}
