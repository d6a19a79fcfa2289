package discovery

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/migrate"
)

// silentAfter is the age of its advert at which the node of a classic federate counts as silent.
const silentAfter = 5 * time.Second

// AdvertCache holds the latest advert of each member, and what the adverts have
// shown of each run. It is safe for concurrent use.
type AdvertCache struct {
	self wire.NodeID
	own  func() *migrate.Reading

	mu      sync.Mutex
	adverts map[wire.NodeID]cachedAdvert
	runs    map[uint64]*runHistory // by federation
}

type cachedAdvert struct {
	Advert
	heardAt time.Time
}

// runHistory is what adverts have shown of a run, or of a branch, over time.
type runHistory struct {
	// gvt is the highest so far. The federates' own falls back while one of them
	// replays, but what was final stays so.
	gvt    vtime.Time
	roseAt time.Time
}

// NewAdvertCache returns an empty cache. Own gives the reading of the node itself, which is fresher than its advert.
func NewAdvertCache(self wire.NodeID, own func() *migrate.Reading) *AdvertCache {
	return &AdvertCache{self: self, own: own, adverts: map[wire.NodeID]cachedAdvert{}, runs: map[uint64]*runHistory{}}
}

// Add keeps a member's advert, unless a later one has come before it.
func (c *AdvertCache) Add(from wire.NodeID, a Advert) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.adverts[from]; slices.Compare(a.Serial[:], old.Serial[:]) > 0 {
		c.adverts[from] = cachedAdvert{a, time.Now()}
	}
	for _, p := range a.Federates {
		if h := c.history(p.Federation); p.GVT > h.gvt {
			h.gvt, h.roseAt = p.GVT, time.Now()
		}
	}
}

// history needs the lock.
func (c *AdvertCache) history(federation uint64) *runHistory {
	if c.runs[federation] == nil {
		c.runs[federation] = &runHistory{roseAt: time.Now()}
	}
	return c.runs[federation]
}

// Prune drops the members and the runs that a state no longer has.
func (c *AdvertCache) Prune(s *pool.State) {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.adverts, func(id wire.NodeID, _ cachedAdvert) bool { return s.Member(id) == nil })
	maps.DeleteFunc(c.runs, func(federation uint64, _ *runHistory) bool { return s.Gone(federation) })
}

// Latest returns a member's advert, and how long ago it came. If none has, it is empty and very old.
func (c *AdvertCache) Latest(id wire.NodeID) (_ Advert, age time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	a := c.adverts[id]
	return a.Advert, time.Since(a.heardAt)
}

// Reading returns nil for a member whose advert has expired.
func (c *AdvertCache) Reading(id wire.NodeID) *migrate.Reading {
	if id == c.self {
		return c.own()
	}
	if a, age := c.Latest(id); age < a.Life {
		return &a.Reading
	}
	return nil
}

// Survey returns a state together with the members' readings.
func (c *AdvertCache) Survey(s *pool.State) *migrate.Survey {
	return &migrate.Survey{State: s, Reading: c.Reading}
}

// GVT returns the highest that a run or a branch has had, and how long ago it last rose.
func (c *AdvertCache) GVT(run *pool.Run) (gvt vtime.Time, still time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	h := c.history(run.Federation)
	return max(run.Floor().Time, h.gvt), time.Since(h.roseAt)
}

// Managed returns the last report of a managed federate's present incarnation. It is empty if there is none.
func (c *AdvertCache) Managed(run *pool.Run, federate int) Progress {
	placed := run.Federates[federate]
	advert, _ := c.Latest(placed.Host)
	for _, p := range advert.Federates {
		if p.Federation == run.Federation && p.Federate == federate && p.Since == placed.Since {
			return p
		}
	}
	return Progress{}
}

// Busy returns the part of the last reading in which a managed federate handled events.
func (c *AdvertCache) Busy(run *pool.Run, federate int) float64 {
	if r := c.Reading(run.Federates[federate].Host); r != nil {
		for _, pace := range r.Paces {
			if pace.Incarnation == run.Incarnation(federate) {
				return min(pace.Busy, 1)
			}
		}
	}
	return 0
}

// ClassicFederate is a member of a federation, as the log and its node's advert show it together.
type ClassicFederate struct {
	execution.Member
	// Report is the last of its present incarnation, or nil.
	Report *hosting.Progress
	// Silent is set if that report is overdue, or the federate is Away.
	Silent bool
	// Absence is set, with Away, if its client of the Federate Protocol is gone. The log does not know of that.
	Absence hosting.Absence
}

// Classic returns the members of a federation, in the order of joining.
func (c *AdvertCache) Classic(x *execution.Execution) (members []ClassicFederate) {
	for _, m := range x.Members {
		f := ClassicFederate{Member: m}
		advert, age := c.Latest(m.Host)
		i := slices.IndexFunc(advert.ClassicFederates, func(p hosting.Progress) bool {
			return p.Federation == x.ID && p.Member == uint32(m.Handle) && p.Since == m.Since
		})
		if i >= 0 {
			f.Report, f.Silent = &advert.ClassicFederates[i], age > silentAfter
			if !f.Silent && !m.Lost() && f.Report.Absence.Grace > 0 {
				f.Away, f.Absence = true, f.Report.Absence
			}
		}
		f.Silent = f.Silent || f.Away
		members = append(members, f)
	}
	return members
}
