package node

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// A federate sets the pace if it is this busy, and another at most half as busy.
const paceBusy = 0.6

// longChain is more zero delays in a row than models have by design.
const longChain = 1000

// managed is a federate of a run, or a replica, with its last word.
type managed struct {
	plan.Federate
	pool.Placement
	// node is its host, or else the one that it was lost on.
	node string
	live discovery.Progress
	// heard is how long ago its node gave that word.
	heard time.Duration
	busy  float64
}

// runInquiry finds what holds back a run that has not ended, or one of its branches.
type runInquiry struct {
	run     *pool.Run
	members []managed
	// gvt is the highest that the run has had, and still how long ago that came.
	gvt   vtime.Time
	still time.Duration
	// lag is how old an advert may be although all is well.
	lag time.Duration
}

func (n *Node) inquire(state *pool.State, run *pool.Run) runInquiry {
	q := runInquiry{
		run: run, gvt: max(run.Floor().Time, n.board.highestGVT(run.Federation)), still: n.board.stillFor(run.Federation),
		lag: 2 * time.Duration(busyAdverts(len(state.Members))) * actor.Tick,
	}
	for i, p := range run.Federates {
		q.members = append(q.members, managed{
			Federate: run.Plan.Federates[i], Placement: p, node: state.Name(cmp.Or(p.Host, p.Fault)),
			live: n.board.progress(run, i), heard: n.board.age(p.Host), busy: n.busy(run, i),
		})
	}
	return q
}

// busy returns the part of the last second in which a federate handled events.
func (n *Node) busy(run *pool.Run, member int) float64 {
	if r := n.reading(run.Federates[member].Host); r != nil {
		for _, pace := range r.Paces {
			if pace.Incarnation == run.Incarnation(member) {
				return min(pace.Busy, 1)
			}
		}
	}
	return 0
}

// holdupOf looks at the branch that is furthest behind, if the run has any.
func (n *Node) holdupOf(state *pool.State, run *pool.Run) holdup {
	var q runInquiry
	for _, part := range append(running(state, run), run) {
		if next := n.inquire(state, part); part.Tree == nil && (q.run == nil || next.gvt < q.gvt) {
			q = next
		}
	}
	if q.run == nil {
		return holdup{}
	} else if q.still < noticeable+q.lag {
		return q.pace(func(member int) time.Duration { return n.board.pacedFor(q.run.Federation, member) })
	}
	h := q.standstill()
	if h.kind == "federation" {
		for _, x := range state.Registry.Executions {
			if s := n.federationStatus(state, x); x.Name == q.run.Plan.Federation.Name && s.Reason != "" {
				h.by, h.reason = s.HeldBy, fmt.Sprintf("it waits for the federation %q, in which %s", x.Name, s.Reason)
			}
		}
	}
	return h
}

// standstill explains why GVT does not rise.
func (q runInquiry) standstill() holdup {
	var troubles []holdup
	var earliest *managed
	for original := range q.run.Plan.Originals() {
		var sound []*managed
		var own []holdup
		for _, i := range q.run.Plan.Replicas(original) {
			if h := q.trouble(&q.members[i]); h.kind != "" && q.run.Leads(i) {
				troubles = append(troubles, h)
			} else if h.kind != "" {
				own = append(own, h)
			} else if !q.members[i].Retired {
				sound = append(sound, &q.members[i])
			}
		}
		quorum := q.run.Plan.Quorum(original)
		if len(sound) < quorum {
			troubles = append(troubles, own...)
			continue
		}
		slices.SortStableFunc(sound, func(a, b *managed) int { return cmp.Compare(b.live.Next, a.live.Next) })
		if m := sound[quorum-1]; earliest == nil || m.live.Next < earliest.live.Next {
			earliest = m
		}
	}
	// One trouble brings on others, as a silent node does a wait for a checkpoint.
	order := []string{"recovery", "federate", "checkpoint", "federation"}
	switch {
	case len(troubles) > 0:
		return slices.MinFunc(troubles, func(a, b holdup) int { return slices.Index(order, a.kind) - slices.Index(order, b.kind) })
	case earliest == nil:
		return holdup{}
	case earliest.live.Next >= q.run.Plan.Until:
		return holdup{kind: "checkpoint", lasted: q.still, reason: "its events are handled, and it has waited for " + waitText(q.still) + " for its results to be stored and copied"}
	case earliest.live.Depth >= longChain:
		return q.blame(earliest, "federate", fmt.Sprintf("is %d events into a chain with no delay, which may be a loop in the model", earliest.live.Depth))
	}
	return q.blame(earliest, "federate", "has the earliest events to handle")
}

// trouble says why a member cannot take its part, if so.
func (q runInquiry) trouble(m *managed) holdup {
	switch {
	case m.Retired:
		return holdup{}
	case m.Host == 0 && m.node != "":
		return q.recovery(m, fmt.Sprintf("was lost on node %q, and is being given another", m.node))
	case m.Host == 0:
		return q.recovery(m, "has no node, and is being given one")
	case m.heard > 2*(noticeable+q.lag) && m.live.Started:
		return q.blame(m, "federate", "its node has gone silent")
	case !m.live.Started && m.Incarnation > 1:
		return q.recovery(m, fmt.Sprintf("is being restored on node %q, from time %s", m.node, q.time(q.run.Floor().Time)))
	case !m.live.Started:
		return q.blame(m, "federate", "is fetching its code or making its entities")
	case m.live.Next < q.gvt && m.Incarnation > 1:
		return q.recovery(m, fmt.Sprintf("has restarted on node %q, and has replayed up to time %s of %s", m.node, q.time(m.live.Next), q.time(q.gvt)))
	case m.live.Stuck >= noticeable:
		return q.blame(m, "federate", "has been in one event or checkpoint for "+waitText(m.live.Stuck))
	case m.live.Awaits == federate.AwaitsLine:
		return q.blame(m, "checkpoint", "waits for its checkpoint to be stored and copied")
	case m.live.Awaits == federate.AwaitsFederation && q.run.Plan.Federation != nil:
		return holdup{kind: "federation", lasted: q.still, reason: fmt.Sprintf("it has waited for %s for the classic federates of %q", waitText(q.still), q.run.Plan.Federation.Name)}
	}
	return holdup{}
}

// pace names a federate that others keep waiting for, although GVT rises.
func (q runInquiry) pace(pacedFor func(member int) time.Duration) holdup {
	byBusy := func(a, b int) int { return cmp.Compare(q.members[a].busy, q.members[b].busy) }
	var deciding []int // for each federate, the replica that completes its quorum
	for original := range q.run.Plan.Originals() {
		replicas := slices.DeleteFunc(slices.Clone(q.run.Plan.Replicas(original)), func(i int) bool { return !q.members[i].live.Started })
		if quorum := q.run.Plan.Quorum(original); len(replicas) >= quorum {
			slices.SortStableFunc(replicas, byBusy)
			deciding = append(deciding, replicas[quorum-1])
		}
	}
	if len(deciding) < 2 {
		return holdup{}
	}
	busiest := slices.MaxFunc(deciding, byBusy)
	m := &q.members[busiest]
	var waiting []string
	for _, i := range deciding {
		if q.members[i].busy <= m.busy/2 {
			waiting = append(waiting, q.members[i].Name)
		}
	}
	if m.busy < paceBusy || len(waiting) == 0 {
		return holdup{}
	}
	lasted := pacedFor(busiest)
	return holdup{kind: "pace", by: m.Name, lasted: lasted, reason: fmt.Sprintf("%q has held time back for %s: %s, and is busy %.0f%% of the time, while %s mostly %s",
		m.Name, waitText(lasted), q.place(m), 100*m.busy, enumerate(waiting, strconv.Quote), map[bool]string{true: "waits", false: "wait"}[len(waiting) == 1])}
}

func (q runInquiry) blame(m *managed, kind, why string) holdup {
	return holdup{kind: kind, by: m.Name, lasted: q.still, reason: fmt.Sprintf("%q has held time back for %s: %s, and %s", m.Name, waitText(q.still), q.place(m), why)}
}

func (q runInquiry) recovery(m *managed, step string) holdup {
	return holdup{kind: "recovery", by: m.Name, lasted: q.still, reason: fmt.Sprintf("a recovery has held time back for %s: %q %s", waitText(q.still), m.Name, step)}
}

func (q runInquiry) place(m *managed) string {
	return fmt.Sprintf("it is on node %q at time %s with lookahead %s", m.node, q.time(max(m.live.Next, q.gvt)), q.run.Plan.Time.Format(m.Lookahead))
}

func (q runInquiry) time(t vtime.Time) string { return timeIn(q.run.Plan, t).String() }
