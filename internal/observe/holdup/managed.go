package holdup

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// longChain is more zero delays in a row than models have by design.
const longChain = 1000

// Blocking explains what a run waits for that will not pass by itself. One
// branch that waits does not block a run that clones, since the others go on and make room.
func (e *Explainer) Blocking(state *pool.State, run *pool.Run) Holdup {
	f := e.blocking(state, run)
	for _, part := range state.Going(run) {
		if part != run {
			f = e.blocking(state, part)
		}
		if f.Kind == "" {
			break
		}
	}
	return f.Holdup
}

func (e *Explainer) blocking(state *pool.State, run *pool.Run) finding {
	survey := e.adverts.Survey(state)
	_, still := e.adverts.GVT(run)
	for i, p := range run.Federates {
		name := run.Plan.Federates[i].Name
		if p.Host == 0 && !p.Retired && (len(run.Placed(i)) < run.Plan.Quorum(i) || run.Leads(i)) {
			if why := survey.Explain(run, i, survey.Misfit); why != "" {
				return found(Node, name, still, "%s; the run goes on when one does", why)
			}
		}
		if report := e.adverts.Managed(run, i); report.Waiting != "" && report.Awaits == federate.AwaitsFederation {
			return found(Federation, "", still, "%s", report.Waiting)
		} else if report.Waiting != "" {
			return found(Node, name, still, "%s", report.Waiting)
		}
		advert, _ := e.adverts.Latest(p.Host)
		for _, silent := range advert.Silent {
			if state.IsUp(silent) && run.Needs(p.Host) && run.Needs(silent) {
				return found(Node, name, still, "node %q cannot reach node %q; mend the network between them, or stop one of the two", state.Name(p.Host), state.Name(silent))
			}
		}
	}
	return finding{}
}

// OfRun explains what holds back a run that is not blocked, or its branch that is furthest behind.
func (e *Explainer) OfRun(state *pool.State, run *pool.Run) Holdup {
	var r managedRun
	for _, part := range state.Going(run) {
		if next := e.gather(state, part); r.run == nil || next.gvt < r.gvt {
			r = next
		}
	}
	if r.run == nil {
		return Holdup{}
	}
	if r.still < discovery.Noticeable+r.lag {
		return r.pace(&e.pacers).Holdup
	}
	h := r.standstill()
	if h.Kind != Federation {
		return h
	}
	if x := state.Registry.Execution(r.run.Plan.Federation.Name); x != nil {
		if there := e.OfFederation(state, x); there.Kind != "" {
			h.By, h.Reason = there.By, fmt.Sprintf("it waits for the federation %q, in which %s", x.Name, there.Reason)
		}
	}
	return h
}

// managed is a federate of a run, or a replica, with its last report.
type managed struct {
	plan.Federate
	pool.Placement
	// node is its host, or else the one that it was lost on.
	node   string
	report discovery.Progress
	// age is that of its node's advert.
	age  time.Duration
	busy float64
}

// managedRun is a run that has not ended, or one of its branches, with its federates' last reports.
type managedRun struct {
	run     *pool.Run
	members []managed
	// gvt is the highest that the run has had, and still how long ago that came.
	gvt   vtime.Time
	still time.Duration
	// lag is how old an advert may be although all is well.
	lag time.Duration
}

func (e *Explainer) gather(state *pool.State, run *pool.Run) managedRun {
	r := managedRun{run: run, lag: 2 * time.Duration(discovery.BusyAdverts(len(state.Members))) * actor.Tick}
	r.gvt, r.still = e.adverts.GVT(run)
	for i, p := range run.Federates {
		_, age := e.adverts.Latest(p.Host)
		r.members = append(r.members, managed{
			Federate: run.Plan.Federates[i], Placement: p, node: state.Name(cmp.Or(p.Host, p.Fault)),
			report: e.adverts.Managed(run, i), age: age, busy: e.adverts.Busy(run, i),
		})
	}
	return r
}

// standstill explains why GVT does not rise.
func (r managedRun) standstill() Holdup {
	var findings []finding
	var earliest *managed
	for original := range r.run.Plan.Originals() {
		var sound []*managed
		var outvotable []finding // these matter only if too few replicas are sound
		for _, i := range r.run.Plan.Replicas(original) {
			switch f := r.check(&r.members[i]); {
			case f.Kind != "" && r.run.Leads(i):
				findings = append(findings, f)
			case f.Kind != "":
				outvotable = append(outvotable, f)
			case !r.members[i].Retired:
				sound = append(sound, &r.members[i])
			}
		}
		quorum := r.run.Plan.Quorum(original)
		if len(sound) < quorum {
			findings = append(findings, outvotable...)
			continue
		}
		slices.SortStableFunc(sound, func(a, b *managed) int { return cmp.Compare(b.report.Next, a.report.Next) })
		if m := sound[quorum-1]; earliest == nil || m.report.Next < earliest.report.Next {
			earliest = m
		}
	}
	// A cause comes before its effects, as a silent node does before a wait for a checkpoint.
	order := []Kind{Recovery, Federate, Checkpoint, Federation}
	slices.SortStableFunc(findings, func(a, b finding) int { return slices.Index(order, a.Kind) - slices.Index(order, b.Kind) })
	return rootCause(append(findings, r.earliestEvents(earliest))...)
}

// check says why a member cannot take its part, if so.
func (r managedRun) check(m *managed) finding {
	switch report := m.report; {
	case m.Retired:
		return finding{}
	case m.Host == 0 && m.node != "":
		return r.recovery(m, fmt.Sprintf("was lost on node %q, and is being given another", m.node))
	case m.Host == 0:
		return r.recovery(m, "has no node, and is being given one")
	case m.age > 2*(discovery.Noticeable+r.lag) && report.Started:
		return r.blame(Federate, m, r.still, nodeSilent)
	case !report.Started && m.Incarnation > 1:
		return r.recovery(m, fmt.Sprintf("is being restored on node %q, from time %s", m.node, r.time(r.run.Floor().Time)))
	case !report.Started:
		return r.blame(Federate, m, r.still, "is fetching its code or making its entities")
	case report.Next < r.gvt && m.Incarnation > 1:
		return r.recovery(m, fmt.Sprintf("has restarted on node %q, and has replayed up to time %s of %s", m.node, r.time(report.Next), r.time(r.gvt)))
	case report.Stuck >= discovery.Noticeable:
		return r.blame(Federate, m, r.still, "has been in one event or checkpoint for "+duration(report.Stuck))
	case report.Awaits == federate.AwaitsLine:
		return r.blame(Checkpoint, m, r.still, "waits for its checkpoint to be stored and copied")
	case report.Awaits == federate.AwaitsFederation && r.run.Plan.Federation != nil:
		return found(Federation, "", r.still, "it has waited for %s for the classic federates of %q", duration(r.still), r.run.Plan.Federation.Name)
	}
	return finding{}
}

// earliestEvents blames the sound member whose next event is the earliest, if there is one.
func (r managedRun) earliestEvents(m *managed) finding {
	switch {
	case m == nil:
		return finding{}
	case m.report.Next >= r.run.Plan.Until:
		return found(Checkpoint, "", r.still, "its events are handled, and it has waited for %s for its results to be stored and copied", duration(r.still))
	case m.report.Depth >= longChain:
		return r.blame(Federate, m, r.still, fmt.Sprintf("is %d events into a chain with no delay, which may be a loop in the model", m.report.Depth))
	}
	return r.blame(Federate, m, r.still, "has the earliest events to handle")
}

func (r managedRun) blame(kind Kind, m *managed, lasted time.Duration, activity string) finding {
	at := position{m.node, r.time(max(m.report.Next, r.gvt)), r.run.Plan.Time.Format(m.Lookahead)}
	return found(kind, m.Name, lasted, "%q has held time back for %s: %s", m.Name, duration(lasted), at.and(activity))
}

func (r managedRun) recovery(m *managed, step string) finding {
	return found(Recovery, m.Name, r.still, "a recovery has held time back for %s: %q %s", duration(r.still), m.Name, step)
}

func (r managedRun) time(t vtime.Time) string {
	return r.run.Plan.Time.Format(min(t, r.run.Plan.Until))
}
