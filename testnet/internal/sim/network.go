package sim

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// network is the state of the wires.
type network struct {
	// cuts and delays apply in one direction, until a time.
	cuts, delays map[route]time.Duration
	topicFaults  topicFaults
}

func newNetwork() network {
	return network{cuts: map[route]time.Duration{}, delays: map[route]time.Duration{}}
}

type route struct{ from, to *machine }

type streamName struct {
	to    wire.NodeID
	plane wire.Plane
}

// stream behaves as TCP does: it delivers in order, up to a point. After a
// break the sender opens another, which may overtake what is left of the old.
type stream struct {
	streamName
	from     *process
	to       *process // nil if it never opened
	last     time.Duration
	breaksAt time.Duration
	broken   bool
	pumping  bool
}

const (
	never  = time.Duration(1<<63 - 1)
	redial = 100 * time.Millisecond
)

// stream returns the open stream to a node, or nil while there is none.
func (p *process) stream(name streamName) *stream {
	s := p.streams[name]
	if s == nil {
		s = p.open(name)
		p.streams[name] = s
	}
	if s.broken {
		return nil
	}
	return s
}

// open dials a node. If that fails, the stream is broken until it is time to dial again.
func (p *process) open(name streamName) *stream {
	w, s := p.w, &stream{streamName: name, from: p, breaksAt: never}
	target := w.machine(name.to)
	switch {
	case target == nil || p.node == nil || p.node.View().Roster.Member(name.to) == nil:
	case w.now < w.cuts[route{p.m, target}] || target.dark:
	case target.process == nil:
		p.after(2*w.latency, func() { p.node.Refused(name.to) })
	case target.process.node.View().Roster.Member(p.m.id) == nil:
		w.Reached["a member is refused as a stranger by a node that is behind"]++
	default:
		s.to = target.process
		return s
	}
	s.end(w.now, redial+w.upTo(4*redial))
	return s
}

// end breaks a stream at a time, and has its sender learn of it after a delay.
func (s *stream) end(at, notice time.Duration) {
	if s.breaksAt != never {
		return
	}
	p, wasOpen := s.from, s.to != nil
	s.breaksAt, s.broken = at, !wasOpen
	p.after(at-p.w.now+notice, func() {
		s.broken = true
		delete(p.streams, s.streamName)
		if s.plane == wire.Link && p.node.Link(s.streamName.to).Rewind() {
			p.WakeLink(s.streamName.to)
		} else if wasOpen {
			p.stream(s.streamName)
		}
	})
}

// lose breaks the streams to a machine whose process has died.
func (p *process) lose(m *machine) {
	notice := p.w.about(p.w.latency)
	if m.dark {
		notice += time.Duration(p.w.failureTicks) * redial
	}
	for plane := range wire.Planes {
		if s := p.streams[streamName{m.id, plane}]; s != nil {
			s.end(p.w.now, notice)
		}
	}
}

// Send implements core.Network.
func (p *process) Send(to wire.NodeID, plane wire.Plane, message []byte) {
	if p.dead {
		return
	}
	if s := p.stream(streamName{to, plane}); s != nil {
		s.carry(message)
	}
}

// WakeLink implements core.Network.
func (p *process) WakeLink(to wire.NodeID) {
	if p.dead {
		return
	}
	s := p.stream(streamName{to, wire.Link})
	if s == nil || s.pumping {
		return
	}
	s.pumping = true
	p.after(p.w.about(p.w.stepTime/8), func() {
		s.pumping = false
		for !s.broken {
			packet, ok := p.node.Link(to).Next(nil)
			if !ok {
				return
			}
			s.carry(packet)
		}
	})
}

// carry delivers a message after those before it, unless the stream breaks first.
func (s *stream) carry(message []byte) {
	w, r := s.from.w, route{s.from.m, s.to.m}
	if len(message) > s.plane.MaxMessage() {
		w.fail("%s sends a message of %d bytes", s.from.m.name, len(message))
	}
	s.from.m.sent[s.plane]++
	if w.now < w.cuts[r] {
		s.end(max(w.now, s.last), redial+w.upTo(10*redial))
		return
	}
	s.last = max(s.last, w.now+w.transit(r))
	if at := s.last; s.breaksAt == never {
		s.to.after(at-w.now, func() {
			if at <= s.breaksAt {
				s.to.node.Receive(s.from.m.id, s.plane, message)
			}
		})
	}
}

// transit draws the time that a message takes on a route.
func (w *world) transit(r route) time.Duration {
	delay := w.latency/2 + w.about(w.latency/2)
	if w.now < w.delays[r] {
		delay += w.upTo(w.delays[r] - w.now)
	}
	return delay
}
