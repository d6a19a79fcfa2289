package timing

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// CheckAdvance checks a request for a time advance, given by the standard's name of the service.
func (m *Manager) CheckAdvance(how string, to service.Time) (r Request, err error) {
	switch how {
	case "TimeAdvanceRequest":
		r = Request{Kind: Advance, Strict: true}
	case "TimeAdvanceRequestAvailable":
		r = Request{Kind: Advance}
	case "NextMessageRequest":
		r = Request{Kind: NextMessage, Strict: true}
	case "NextMessageRequestAvailable":
		r = Request{Kind: NextMessage}
	case "FlushQueueRequest":
		r = Request{Kind: FlushQueue}
	default:
		return r, service.ErrRTIinternalError.Because("there is no request %.80q", how)
	}
	if err := m.Clock.CheckIdle(); err != nil {
		return r, err
	}
	if r.Target, err = m.view.Logical(to); err == nil && r.Target < m.Clock.Now {
		err = service.ErrLogicalTimeAlreadyPassed.Because("the federate asks for %v, and is at %v", to, m.view.Time(m.Clock.Now))
	}
	return r, err
}

// StartAdvance makes a checked request the pending one.
func (m *Manager) StartAdvance(r Request) {
	c := &m.Clock
	if c.Regulating {
		c.Floor = m.Earliest()
	}
	c.Request, m.Others.FairUpTo = r, m.Queues.Serial
	c.Steps++
}

// Action is what time has for the LRC to do next.
type Action byte

const (
	// Wait says that there is nothing.
	Wait Action = iota
	// Again asks for another call of Next.
	Again
	// Notify has a grant, or the like, to deliver. The clock has moved already.
	Notify
	// Deliver says that the first message in time stamp order is due. See [Manager.Take].
	Deliver
	// TakeSnapshot asks for [Manager.Speculate].
	TakeSnapshot
	// RollBack asks for [Manager.RollBack].
	RollBack
)

// Step is an action with its particulars.
type Step struct {
	Action Action
	// Callback is for Notify. It is valid until the next step.
	Callback *service.Callback

	time vtime.Time
	need vtime.Key
}

// Next is the rule for grants, and for messages in time stamp order.
func (m *Manager) Next() Step {
	c, r, q := &m.Clock, &m.Clock.Request, &m.Queues
	switch {
	case r.Kind == Idle && c.Constraining && m.cfg.PolicyAgreed() && !m.Others.LBTS.Less(KeyAt(c.Now, false)):
		c.Constraining, c.Constrained, c.Seen = false, true, KeyAt(c.Now, false)
		q.release(c.Now)
		return m.notify(service.ConstraintEnabled, service.Untimed)
	case r.Kind == Idle || r.Kind == Regulate && !r.Answered:
		return Step{}
	case m.History.Invalid != vtime.Never:
		return Step{Action: RollBack}
	case !c.Constrained:
		return m.grant(r.Target)
	case m.History.Speculates() && q.Untimed():
		return Step{} // those go first, once the history is final
	case r.Kind == FlushQueue:
		return m.nextFlushed()
	}
	t := min(q.Earliest(), r.Target)
	need, isMessage := r.needs(t), t == q.Earliest()
	if save, ok := m.saveTime(); ok && (t > save || !isMessage && KeyAt(save, false).Less(need)) {
		return Step{}
	}
	if m.History.Speculates() || m.Others.LBTS.Less(need) {
		var first *message.Message
		if isMessage {
			first = q.Timed[0]
		}
		if !m.maySpeculate(t, first) {
			return Step{}
		} else if !m.History.Open() {
			return Step{Action: TakeSnapshot}
		}
		m.History.Note(t, first)
	}
	if !isMessage {
		return m.grant(t)
	}
	return Step{Action: Deliver, time: t, need: need}
}

// nextFlushed delivers all that waits, and grants as much as is known to be safe.
// With zero lookahead that would never be more than now, so it waits for a round.
func (m *Manager) nextFlushed() Step {
	c, r := &m.Clock, &m.Clock.Request
	if len(m.Queues.Timed) > 0 {
		return Step{Action: Deliver, time: m.Queues.Earliest()}
	}
	t := min(r.Target, max(c.Now, m.Others.LBTS.Time))
	if save, ok := m.saveTime(); ok && t > save {
		return Step{}
	}
	if t == r.Target || r.Answered {
		return m.grant(t)
	}
	if !m.asking && (!c.Regulating || c.Lookahead > 0) {
		m.asking = true
		m.PollLBTS(func(vtime.Key) { m.asking, r.Answered = false, r.Kind == FlushQueue })
	}
	if r.Answered {
		return Step{Action: Again}
	}
	return Step{}
}

// Take removes the message of a Deliver step from its queue. If the federate
// turns out to want it, [Manager.Delivered] must follow.
func (m *Manager) Take() {
	taken := m.Queues.PopTimed()
	if !m.History.Speculates() && !taken.Key().Less(m.Others.LBTS) {
		m.Queues.Ahead = append(m.Queues.Ahead, taken)
	}
}

// Delivered moves the clock for the message of a step.
func (m *Manager) Delivered(s Step) {
	c, r := &m.Clock, &m.Clock.Request
	if r.Kind == FlushQueue {
		r.Target = min(r.Target, s.time)
		return
	}
	c.Steps, c.Seen = c.Steps+1, vtime.Max(c.Seen, s.need)
	if r.Kind == NextMessage {
		r.Target = s.time
	}
}

func (m *Manager) grant(t vtime.Time) Step {
	c := &m.Clock
	r := c.Request
	c.Strict = r.Strict || c.Strict && t == c.Now
	c.Now, c.Request, c.Steps = t, Request{}, c.Steps+1
	c.Seen = vtime.Max(c.Seen, KeyAt(t, r.Strict && r.Kind != Regulate))
	if m.History.Open() {
		m.History.Last().Open = false
	}
	switch r.Kind {
	case Regulate:
		c.Regulating = true
		return m.notify(service.RegulationEnabled, service.Untimed)
	case FlushQueue:
		return m.notify(service.Granted, m.view.Time(r.Target))
	default:
		return m.notify(service.Granted, service.Untimed)
	}
}

func (m *Manager) notify(kind service.Kind, optimistic service.Time) Step {
	c := &m.callback
	c.Kind, c.Time, c.Optimistic = kind, m.view.Time(m.Clock.Now), optimistic
	return Step{Action: Notify, Callback: c}
}

// saveTime returns the time of a save that the federate must not pass.
func (m *Manager) saveTime() (vtime.Time, bool) {
	if s := m.view.Execution.Saving; s != nil && s.Time != nil {
		return *s.Time, true
	}
	return 0, false
}

// ReadyToSave calls report once the federate has been given all up to a timed
// save. It does not do so again until report has called done.
func (m *Manager) ReadyToSave(report func(at vtime.Time, done func())) {
	t, scheduled := m.saveTime()
	if !scheduled || !m.view.Self.Constrained || m.view.Self.Stage != "" || m.readying {
		return
	}
	c, at := &m.Clock, KeyAt(t, false)
	passing := c.Request.Kind != Idle && at.Less(KeyAt(c.Request.Target, c.Request.Strict))
	drained := at.Less(m.Others.LBTS) && m.Queues.Earliest() > t
	if !c.Constrained || at.Less(KeyAt(c.Now, c.Strict)) || passing && drained {
		m.readying = true
		report(t, func() { m.readying = false })
	}
}
