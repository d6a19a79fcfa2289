package node

import (
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/actor"
	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/visit"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
	"github.com/p2pfed/p2pfed/migrate"
)

const (
	// idleAdverts is the least number of ticks between the adverts of a node with
	// no federates, and stillAdverts the most of one whose classic federates stand still.
	idleAdverts, stillAdverts = 100, 20
	// overdue is when the node of a classic federate counts as silent.
	overdue = 5 * time.Second
	// An advert expires when this many idle ones should have followed it.
	advertLives = 3
	// newLoad is the change in busy cores that is worth telling early.
	newLoad = 0.75
)

// board holds the latest advert of each member.
type board struct {
	mu      sync.Mutex
	adverts map[wire.NodeID]discovery.Advert
	heardAt map[wire.NodeID]time.Time
	// gvt is the highest heard for each federation. The federates' own falls
	// back while one of them replays, but what was final stays so.
	gvt map[uint64]vtime.Time
}

func (b *board) post(from wire.NodeID, a discovery.Advert) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.adverts == nil {
		b.adverts, b.heardAt, b.gvt = map[wire.NodeID]discovery.Advert{}, map[wire.NodeID]time.Time{}, map[uint64]vtime.Time{}
	}
	if old := b.adverts[from]; slices.Compare(a.Serial[:], old.Serial[:]) > 0 {
		b.adverts[from], b.heardAt[from] = a, time.Now()
	}
	for _, p := range a.Federates {
		b.gvt[p.Federation] = max(b.gvt[p.Federation], p.GVT)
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
	return b.gvt[federation]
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
	visitors := b.adverts[m.Host].Visitors
	i := slices.IndexFunc(visitors, func(p visit.Progress) bool {
		return p.Federation == federation && p.Member == uint32(m.Handle) && p.Since == m.Since
	})
	if i < 0 {
		return classic{Member: m}
	}
	return classic{m, &visitors[i], time.Since(b.heardAt[m.Host]) > overdue}
}

func (b *board) forget(s *pool.State) {
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.DeleteFunc(b.adverts, func(id wire.NodeID, _ discovery.Advert) bool { return s.Member(id) == nil })
	maps.DeleteFunc(b.heardAt, func(id wire.NodeID, _ time.Time) bool { return s.Member(id) == nil })
	maps.DeleteFunc(b.gvt, func(federation uint64, _ vtime.Time) bool {
		return federation <= s.Index && s.Federation(federation) == nil
	})
}

// advertise speaks often while the node has federates that move, less so in a large pool
// where everybody hears everybody, and soon after the members change.
func (n *Node) advertise(adverts *discovery.Adverts) {
	ticker := time.NewTicker(actor.Tick)
	defer ticker.Stop()
	var version uint64
	var told []visit.Progress
	var paced migrate.Reading
	for serial, wait := uint64(1), 1; ; {
		if _, err := receive(n.ctx, n, ticker.C); err != nil {
			return
		}
		roster, hosted := n.roster(), n.core.Progress()
		if roster.Version != version {
			version, wait = roster.Version, min(wait, 10)
		}
		visitors := n.core.Visitors()
		switch visitors = visitors[:min(len(visitors), discovery.MaxVisitors)]; {
		case len(hosted) > 0 || !slices.Equal(visitors, told):
			wait = min(wait, 1+len(roster.Members)/6)
		case len(visitors) > 0:
			wait = min(wait, stillAdverts)
		case len(paced.Paces) > 0 || math.Abs(paced.Load-n.steward.reading.Load().Load) >= newLoad:
			wait = min(wait, stillAdverts+len(roster.Members))
		}
		if wait--; wait > 0 {
			continue
		}
		a := discovery.Advert{Serial: [2]uint64{n.folder.Boot, serial}, Silent: n.transport.Silent(), Visitors: visitors}
		wait = max(idleAdverts, 10*len(roster.Members))
		a.Reading, a.Life = *n.steward.reading.Load(), advertLives*time.Duration(wait)*actor.Tick
		for _, p := range hosted {
			a.Federates = append(a.Federates, discovery.Progress{
				Incarnation: p.Incarnation, GVT: p.GVT, Cut: p.Cut, Committed: p.Committed, Waiting: p.Waiting, Every: p.Every, Stall: p.Stall, Pause: p.Pause,
			})
		}
		if err := adverts.Publish(n.ctx, a); err != nil && n.ctx.Err() == nil {
			n.cfg.Logger.Debug("cannot publish an advert", "detail", err)
		}
		n.board.forget(n.view().State)
		serial, told, paced = serial+1, visitors, a.Reading
	}
}
