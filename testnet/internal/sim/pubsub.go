package sim

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// What can happen to best-effort data on its way to one node.
const (
	datagramRefused = "a node has no room to publish a datagram"
	batchLost       = "a topic loses a batch"
	batchRepeated   = "a topic repeats a batch"
	batchOvertaken  = "a batch on a topic is overtaken"
)

// topicFaults says how badly the topics of a seed behave. A rate is one in so many, or 0 for never.
type topicFaults struct {
	refuse, lose, repeat int
	// jitter is the mean of a delay beyond the network's, which each batch draws for itself.
	jitter time.Duration
	// instant leaves the network's delay out, so that batches overtake the channels.
	instant bool
}

func (w *world) atRate(rate int) bool { return rate > 0 && w.chance(rate) }

// pubsub stands for gossipsub below a process's ddm.Router. It loses, repeats, delays and reorders.
type pubsub struct {
	p      *process
	router *ddm.Router
	// joinedAt says from when the other nodes know this one to be on each topic.
	// They do not learn of its death, and so may publish in vain.
	joinedAt          map[string]time.Duration
	flushDue, tickDue bool
	// latest is when the newest batch that has come from each node was published.
	latest map[wire.NodeID]time.Duration
	// tokens has the federates that have listened here.
	tokens []uint64
}

func newPubsub(p *process) *pubsub {
	s := &pubsub{p: p, joinedAt: map[string]time.Duration{}, latest: map[wire.NodeID]time.Duration{}}
	s.router = ddm.NewRouter(s, s.wake)
	return s
}

// wake drives the router as a real node's goroutine does.
func (s *pubsub) wake() {
	if !s.flushDue {
		s.flushDue = true
		s.p.after(s.p.w.about(s.p.w.stepTime/4), func() {
			s.flushDue = false
			s.router.Flush()
		})
	}
	s.tickSoon()
}

func (s *pubsub) tickSoon() {
	if !s.tickDue {
		s.tickDue = true
		s.p.after(actor.Tick, func() {
			s.tickDue = false
			if s.router.Tick() {
				s.tickSoon()
			}
		})
	}
}

// Join implements ddm.Pubsub.
func (s *pubsub) Join(topic string) bool {
	w := s.p.w
	s.joinedAt[topic] = w.now + w.about(w.latency)
	return true
}

// Leave implements ddm.Pubsub.
func (s *pubsub) Leave(topic string) { delete(s.joinedAt, topic) }

// Nodes implements ddm.Pubsub.
func (s *pubsub) Nodes(topic string) (nodes []wire.NodeID) {
	for _, m := range s.p.w.machines {
		if m != s.p.m && m.pubsub.knownOn(topic) {
			nodes = append(nodes, m.id)
		}
	}
	return nodes
}

func (s *pubsub) knownOn(topic string) bool {
	if s == nil {
		return false
	}
	at, joined := s.joinedAt[topic]
	return joined && at <= s.p.w.now
}

// Publish implements ddm.Pubsub.
func (s *pubsub) Publish(topic string, batch []byte) {
	w := s.p.w
	for _, target := range w.live() {
		switch {
		case target == s.p || !target.m.pubsub.knownOn(topic):
		case w.now < w.cuts[route{s.p.m, target.m}] || w.atRate(w.topicFaults.lose):
			w.Reached[batchLost]++
		case w.atRate(w.topicFaults.repeat):
			w.Reached[batchRepeated]++
			s.carry(target.m.pubsub, batch)
			s.carry(target.m.pubsub, batch)
		default:
			s.carry(target.m.pubsub, batch)
		}
	}
}

// carry takes a batch to one node. Unlike a stream, it keeps no order.
func (s *pubsub) carry(to *pubsub, batch []byte) {
	w, from := s.p.w, s.p.m
	published := w.now
	delay := w.about(w.topicFaults.jitter)
	if !w.topicFaults.instant {
		delay += w.transit(route{from, to.p.m})
	}
	to.p.after(delay, func() {
		if published < to.latest[from.id] {
			w.Reached[batchOvertaken]++
		}
		to.latest[from.id] = max(to.latest[from.id], published)
		if err := to.router.Receive(from.id, batch); err != nil {
			w.fail("%s cannot read a batch from %s: %v", to.p.m.name, from.name, err)
		}
	})
}

// watchedTopics is a router as the federates get it. It tells the world's hooks of
// each datagram, and refuses some, since no seed sends enough to fill the router.
type watchedTopics struct {
	*ddm.Router
	s *pubsub
}

func (t watchedTopics) Listen(token uint64, topics []string, heard func(wire.NodeID, []ddm.Datagram)) {
	if heard == nil {
		t.Router.Listen(token, topics, nil)
		return
	}
	if !slices.Contains(t.s.tokens, token) {
		t.s.tokens = append(t.s.tokens, token)
	}
	t.Router.Listen(token, topics, func(from wire.NodeID, batch []ddm.Datagram) {
		for _, d := range batch {
			t.s.tell(d.Data, true)
		}
		heard(from, batch)
	})
}

func (t watchedTopics) Publish(topic string, to []ddm.Addressee, data []byte) bool {
	w := t.s.p.w
	if w.atRate(w.topicFaults.refuse) || !t.Router.Publish(topic, to, data) {
		w.Reached[datagramRefused]++
		return false
	}
	for _, p := range w.live() {
		if slices.ContainsFunc(to, func(a ddm.Addressee) bool { return slices.Contains(p.m.pubsub.tokens, a.Token) }) {
			p.m.pubsub.tell(data, false)
		}
	}
	return true
}

func (s *pubsub) tell(data []byte, arrived bool) {
	for _, hook := range s.p.w.on.datagram {
		hook(s.p, data, arrived)
	}
}
