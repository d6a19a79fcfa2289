package classic

import (
	"context"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/sending"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Policy has the services of time management that involve more than the time
// manager, and keeps the agreed log's record of the federate's time policy right.
type Policy struct {
	parts       *Parts
	monitor     *monitor
	agenda      *Agenda
	sender      *sending.Sender
	checkpoints *Checkpoints
	optimistic  bool
}

// wanted is what the log should say.
func (p *Policy) wanted() execution.Policy {
	c := &p.parts.Time.Clock
	policy := execution.Policy{
		// If a restart would regulate again, the others must wait for what it sends anew.
		Regulating:  c.Regulating || c.Request.Kind == timing.Regulate || p.checkpoints.regulates(),
		Constrained: c.Constrained || c.Constraining,
		Feeds:       p.parts.View.Self.Feeds || p.sender.Feeding,
	}
	if policy.Regulating {
		policy.Lookahead = c.Least
	}
	return policy
}

func (p *Policy) submit() {
	p.agenda.submit(execution.Call{Op: execution.SetPolicy, Policy: p.wanted()}, nil)
}

func (p *Policy) changing() bool {
	return p.agenda.has(func(c *call) bool { return c.Op == execution.SetPolicy })
}

func (p *Policy) agreed() bool { return p.wanted() == p.parts.View.Self.Policy && !p.changing() }

// keep works from the state alone, so that it also serves after a restore.
func (p *Policy) keep() {
	if v := p.parts.View; p.wanted() != v.Self.Policy && !p.changing() && v.Execution.Restoring == nil {
		p.submit()
	}
	p.parts.Time.StartRegulation()
}

// RequestRegulation is Enable Time Regulation.
func (p *Policy) RequestRegulation(lookahead service.Time) error {
	err := p.parts.Time.RequestRegulation(lookahead)
	if err == nil {
		p.submit() // even if the log says so still: a new epoch forgets what it has reported
	}
	return err
}

// RequestConstraint is Enable Time Constrained.
func (p *Policy) RequestConstraint() error {
	err := p.parts.Time.RequestConstraint()
	if err == nil {
		p.submit()
	}
	return err
}

// DisableRegulation is Disable Time Regulation.
func (p *Policy) DisableRegulation() error {
	err := p.parts.Time.DisableRegulation()
	if err == nil {
		p.sender.FinishDeletions()
	}
	return err
}

// DisableConstraint is Disable Time Constrained.
func (p *Policy) DisableConstraint() error {
	err := p.parts.Time.DisableConstraint()
	if err == nil {
		for _, peer := range p.parts.Objects.Peers.Linked {
			peer.Marks.DeliverAll()
		}
	}
	return err
}

// SetLookahead is Modify Lookahead.
func (p *Policy) SetLookahead(ctx context.Context, lookahead service.Time) error {
	return p.parts.Time.SetLookahead(lookahead, func(least vtime.Time) error {
		return p.monitor.await(ctx, func() bool { return p.parts.View.Self.Lookahead <= least })
	})
}

// RequestAdvance is any of the requests for a time advance, by the standard's name.
func (p *Policy) RequestAdvance(how string, to service.Time) error {
	r, err := p.parts.Time.CheckAdvance(how, to)
	if err != nil {
		return err
	}
	p.parts.marker.MarkStep()
	if p.parts.marker.Differs == nil {
		p.parts.Time.StartAdvance(r)
	}
	return p.parts.marker.Differs
}

// AllowSpeculation lets an optimistic federate's pending request go past its LBTS,
// unless it must stay final: for a checkpoint, or to replay.
func (p *Policy) AllowSpeculation() {
	r := &p.parts.Time.Clock.Request
	r.Speculative = p.optimistic && r.Kind != timing.FlushQueue && !p.checkpoints.due() && !p.parts.marker.Order.Replaying()
}

// GALT is Query GALT, or with queued Query LITS. It is Untimed if nothing limits it.
func (p *Policy) GALT(ctx context.Context, queued bool) (service.Time, error) {
	var lbts vtime.Key
	t, mesh, done := p.parts.Time, p.parts.mesh(), false
	t.PollLBTS(func(answer vtime.Key) { lbts, done = answer, true })
	if err := p.monitor.await(ctx, func() bool { return done || p.parts.mesh() != mesh }); err != nil {
		return service.Untimed, err
	} else if !done {
		return service.Untimed, service.ErrRestoreInProgress.Because("the federation was restored meanwhile; ask again")
	}
	if queued {
		lbts.Time = min(lbts.Time, t.Queues.Earliest())
	}
	if lbts.Time == vtime.Never && !t.Others.Regulate {
		return service.Untimed, nil
	}
	return p.parts.View.Time(lbts.Time), nil
}
