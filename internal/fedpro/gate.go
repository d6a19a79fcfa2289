package fedpro

import (
	"slices"
	"sync"

	"github.com/p2pfed/p2pfed/lrc/remote"
)

// gate lets a machine's outputs out, in order, once their records are committed.
type gate struct {
	session *session

	mu        sync.Mutex
	queue     []held
	committed uint64
	feed      *remote.Feed
	closed    bool
}

// held is the outputs of a record. Its frames are in the outbox, up to the last.
type held struct {
	record, last uint64
	// read is how far the record covers what the client has sent.
	read int
	outputs
	// final is set on the last of a session.
	final bool
}

func (g *gate) hold(h held) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.queue = append(g.queue, h)
	g.open()
}

func (g *gate) commit(records uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.committed = max(g.committed, records)
	g.open()
}

func (g *gate) open() {
	n, fed := 0, false
	for ; n < len(g.queue) && g.queue[n].record <= g.committed && !g.closed; n++ {
		fed = g.pass(g.queue[n].outputs) || fed
	}
	if fed {
		g.session.server.cfg.Node.Push()
	}
	if n > 0 {
		g.session.released(g.queue[n-1])
		g.queue = slices.Delete(g.queue, 0, n)
	}
}

func (g *gate) pass(out outputs) (fed bool) {
	if s := g.session; out.feed != 0 {
		if old := g.feed; old != nil {
			defer old.Close() // after the new one has its federate, so that the node never misses it
		}
		grace := s.server.cfg.Grace
		if s.volatile {
			grace = 0
		}
		g.feed = remote.NewFeed(remote.FeedConfig{
			Node: s.server.cfg.Node, Number: out.feed, Index: out.index, Grace: grace, Send: func(entry []byte) { s.hear(out.feed, entry) },
			Absence: s.absence,
		})
	}
	for _, entry := range out.entries {
		if err := g.feed.Take(entry); err != nil {
			g.session.drop(err)
		}
	}
	return len(out.entries) > 0
}

func (g *gate) close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed = true; g.feed != nil {
		g.feed.Close()
	}
}

// hear takes an entry of a feed. Those of one that has been replaced will come again.
func (s *session) hear(feed uint64, entry []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if feed == s.feed && s.err == nil && (!s.idle || !remote.IsTick(entry)) {
		s.post(input{kind: inputEntry, data: entry})
	}
}

func (s *session) released(h held) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if h.last > s.outbox.released {
		s.outbox.released = h.last
		s.news.Signal()
	}
	if s.client.committed = h.read; !s.client.heldSince.IsZero() {
		s.space.Broadcast()
	}
	if s.finished = h.final; h.final {
		s.work.Signal()
	}
}
