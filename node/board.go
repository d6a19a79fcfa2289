package node

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/migrate"
)

// overdue is when the node of a classic federate counts as silent.
const overdue = 5 * time.Second

// board holds the latest advert of each member.
type board struct {
	mu      sync.Mutex
	adverts map[wire.NodeID]discovery.Advert
	heardAt map[wire.NodeID]time.Time
	runs    map[uint64]*course // by federation
}

// course is what has been heard of a run, or of a branch, over time.
type course struct {
	// gvt is the highest. The federates' own falls back while one of them
	// replays, but what was final stays so.
	gvt    vtime.Time
	roseAt time.Time
	// pacer is the member that was seen to set the pace, between two moments.
	pacer            int
	pacedAt, pacedTo time.Time
}

// course needs the lock.
func (b *board) course(federation uint64) *course {
	if b.runs == nil {
		b.runs = map[uint64]*course{}
	}
	if b.runs[federation] == nil {
		b.runs[federation] = &course{roseAt: time.Now()}
	}
	return b.runs[federation]
}

func (b *board) post(from wire.NodeID, a discovery.Advert) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.adverts == nil {
		b.adverts, b.heardAt = map[wire.NodeID]discovery.Advert{}, map[wire.NodeID]time.Time{}
	}
	if old := b.adverts[from]; slices.Compare(a.Serial[:], old.Serial[:]) > 0 {
		b.adverts[from], b.heardAt[from] = a, time.Now()
	}
	for _, p := range a.Federates {
		if c := b.course(p.Federation); p.GVT > c.gvt {
			c.gvt, c.roseAt = p.GVT, time.Now()
		}
	}
}

func (b *board) advert(id wire.NodeID) discovery.Advert {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.adverts[id]
}

// reading returns nil for a node whose advert has expired.
func (n *Node) reading(id wire.NodeID) *migrate.Reading {
	if id == n.folder.ID {
		return n.steward.reading.Load()
	}
	n.board.mu.Lock()
	defer n.board.mu.Unlock()
	if a := n.board.adverts[id]; time.Since(n.board.heardAt[id]) < a.Life {
		return &a.Reading
	}
	return nil
}

func (b *board) highestGVT(federation uint64) vtime.Time {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.course(federation).gvt
}

// stillFor returns how long ago the highest GVT came.
func (b *board) stillFor(federation uint64) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return time.Since(b.course(federation).roseAt)
}

// pacedFor notes that a member sets the pace, and returns how long it has.
func (b *board) pacedFor(federation uint64, member int) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	c, now := b.course(federation), time.Now()
	if c.pacer != member || now.Sub(c.pacedTo) > 3*sampleEvery {
		c.pacer, c.pacedAt = member, now.Add(-sampleEvery) // which its reading covers
	}
	c.pacedTo = now
	return now.Sub(c.pacedAt)
}

// age returns how long ago a node's advert came.
func (b *board) age(id wire.NodeID) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return time.Since(b.heardAt[id])
}

// progress returns the last word of a federate's present incarnation.
func (b *board) progress(run *pool.Run, federate int) discovery.Progress {
	p := run.Federates[federate]
	for _, heard := range b.advert(p.Host).Federates {
		if heard.Federation == run.Federation && heard.Federate == federate && heard.Since == p.Since {
			return heard
		}
	}
	return discovery.Progress{}
}

func (b *board) classic(federation uint64, m execution.Member) classic {
	b.mu.Lock()
	defer b.mu.Unlock()
	federates := b.adverts[m.Host].ClassicFederates
	i := slices.IndexFunc(federates, func(p hosting.Progress) bool {
		return p.Federation == federation && p.Member == uint32(m.Handle) && p.Since == m.Since
	})
	if i < 0 {
		return classic{Member: m}
	}
	return classic{Member: m, live: &federates[i], silent: time.Since(b.heardAt[m.Host]) > overdue}
}

func (b *board) forget(s *pool.State) {
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.DeleteFunc(b.adverts, func(id wire.NodeID, _ discovery.Advert) bool { return s.Member(id) == nil })
	maps.DeleteFunc(b.heardAt, func(id wire.NodeID, _ time.Time) bool { return s.Member(id) == nil })
	maps.DeleteFunc(b.runs, func(federation uint64, _ *course) bool { return s.Gone(federation) })
}
