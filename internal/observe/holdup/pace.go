package holdup

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/migrate"
)

// A federate sets the pace if it is this busy, and another at most half as busy.
const paceBusy = 0.6

// pace finds a federate that others keep waiting for, although GVT rises.
func (r managedRun) pace(pacers *pacers) finding {
	byBusy := func(a, b int) int { return cmp.Compare(r.members[a].busy, r.members[b].busy) }
	var deciding []int // for each federate, the replica that completes its quorum
	for original := range r.run.Plan.Originals() {
		replicas := slices.DeleteFunc(slices.Clone(r.run.Plan.Replicas(original)), func(i int) bool { return !r.members[i].report.Started })
		if quorum := r.run.Plan.Quorum(original); len(replicas) >= quorum {
			slices.SortStableFunc(replicas, byBusy)
			deciding = append(deciding, replicas[quorum-1])
		}
	}
	if len(deciding) < 2 {
		return finding{}
	}
	busiest := slices.MaxFunc(deciding, byBusy)
	m := &r.members[busiest]
	var waiting []string
	for _, i := range deciding {
		if r.members[i].busy <= m.busy/2 {
			waiting = append(waiting, r.members[i].Name)
		}
	}
	if m.busy < paceBusy || len(waiting) == 0 {
		return finding{}
	}
	return r.blame(Pace, m, pacers.note(r.run.Federation, busiest),
		fmt.Sprintf("is busy %.0f%% of the time, while %s", 100*m.busy, subject(waiting, "mostly waits", "mostly wait")))
}

// pacers times how long one member has set the pace of each run. No advert says
// that, so it is known only from being seen again and again.
type pacers struct {
	mu   sync.Mutex
	runs map[uint64]pacer // by federation
}

type pacer struct {
	member      int
	first, last time.Time
}

// note records that a member sets the pace now, and returns how long it has.
func (p *pacers) note(federation uint64, member int) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.runs == nil {
		p.runs = map[uint64]pacer{}
	}
	now := time.Now()
	stale := func(_ uint64, old pacer) bool { return now.Sub(old.last) > 3*migrate.ReadingEvery }
	seen := p.runs[federation]
	if seen.member != member || stale(federation, seen) {
		maps.DeleteFunc(p.runs, stale)
		seen = pacer{member: member, first: now.Add(-migrate.ReadingEvery)} // which its reading covers
	}
	seen.last = now
	p.runs[federation] = seen
	return now.Sub(seen.first)
}
