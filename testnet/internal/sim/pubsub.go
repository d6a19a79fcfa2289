package sim

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// What can happen to a datagram on its way to one node.
const (
	datagramRefused  = "a topic has no room for a datagram"
	datagramLost     = "a topic loses a datagram"
	datagramRepeated = "a topic repeats a datagram"
	datagramOvertook = "a datagram overtakes another"
)

// topicFaults says how badly the topics of a seed behave. A rate is one in so many, or 0 for never.
type topicFaults struct {
	refuse, lose, repeat int
	// jitter is the mean of a delay beyond the network's, which each datagram draws for itself.
	jitter time.Duration
}

// pubsub is a process's topics. It stands for gossipsub, and uses all the freedom that the interface gives it.
type pubsub struct {
	p         *process
	listeners map[uint64]listener // by token
	// joinedAt says from when the other nodes know this one to be on each topic.
	// They never learn that it has left one, or died, so they may publish in vain.
	joinedAt map[string]time.Duration
}

type listener struct {
	topics []string
	heard  func(wire.NodeID, []hosting.Datagram)
	latest map[wire.NodeID]uint64 // the highest number from each node
}

func newPubsub(p *process) *pubsub {
	return &pubsub{p: p, listeners: map[uint64]listener{}, joinedAt: map[string]time.Duration{}}
}

// Listen implements hosting.Topics.
func (s *pubsub) Listen(token uint64, topics []string, heard func(wire.NodeID, []hosting.Datagram)) {
	if heard == nil {
		delete(s.listeners, token)
		return
	}
	w := s.p.w
	s.listeners[token] = listener{topics, heard, map[wire.NodeID]uint64{}}
	for _, topic := range topics {
		if _, joined := s.joinedAt[topic]; !joined {
			s.joinedAt[topic] = w.now + w.about(2*w.latency)
		}
	}
}

// Reaches implements hosting.Topics.
func (s *pubsub) Reaches(topic string, node wire.NodeID) bool {
	w := s.p.w
	m := w.machine(node)
	if m == nil || m.topics == nil {
		return false
	}
	at, joined := m.topics.joinedAt[topic]
	return joined && at <= w.now
}

// Publish implements hosting.Topics.
func (s *pubsub) Publish(topic string, to []hosting.Addressee, data []byte) bool {
	w := s.p.w
	happens := func(rate int) bool { return rate > 0 && w.chance(rate) }
	if len(data) > hosting.MaxDatagram {
		w.fail("%s publishes a datagram of %d bytes", s.p.m.name, len(data))
	}
	if s.p.dead || happens(w.topicFaults.refuse) {
		w.Reached[datagramRefused]++
		return false
	}
	to, data = slices.Clone(to), slices.Clone(data)
	for _, target := range w.live() {
		if target == s.p || !target.m.topics.listensOn(topic) {
			continue
		}
		if w.now < w.cuts[route{s.p.m, target.m}] || happens(w.topicFaults.lose) {
			w.Reached[datagramLost]++
			if slices.ContainsFunc(to, target.m.topics.has) {
				target.m.topics.tell(data, false)
			}
			continue
		}
		s.carry(target, to, data)
		if happens(w.topicFaults.repeat) {
			w.Reached[datagramRepeated]++
			s.carry(target, to, data)
		}
	}
	return true
}

func (s *pubsub) has(a hosting.Addressee) bool { return s.listeners[a.Token].heard != nil }

func (s *pubsub) tell(data []byte, arrived bool) {
	for _, hook := range s.p.w.on.datagram {
		hook(s.p, data, arrived)
	}
}

func (s *pubsub) listensOn(topic string) bool {
	for _, l := range s.listeners { // the answer does not depend on the order
		if slices.Contains(l.topics, topic) {
			return true
		}
	}
	return false
}

// carry gives a datagram to its addressees at one node. Unlike a stream, it keeps no order.
func (s *pubsub) carry(target *process, to []hosting.Addressee, data []byte) {
	w, from := s.p.w, s.p.m.id
	target.after(w.transit(route{s.p.m, target.m})+w.about(w.topicFaults.jitter), func() {
		for _, a := range to {
			l, ok := target.m.topics.listeners[a.Token]
			if !ok {
				continue
			}
			if a.Number < l.latest[from] {
				w.Reached[datagramOvertook]++
			}
			l.latest[from] = max(l.latest[from], a.Number)
			target.m.topics.tell(data, true)
			l.heard(from, []hosting.Datagram{{Number: a.Number, Data: data}})
		}
	})
}
