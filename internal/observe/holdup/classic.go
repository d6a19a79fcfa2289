package holdup

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

type classic = discovery.ClassicFederate

// OfFederation explains what a federation of classic federates waits for.
func (e *Explainer) OfFederation(state *pool.State, x *execution.Execution) Holdup {
	return federation{x, e.adverts.Classic(x), state.Name}.explain()
}

// federation is one of classic federates, with their last reports. Each wait is timed by those who wait.
type federation struct {
	*execution.Execution
	members  []classic
	nodeName func(wire.NodeID) string
}

func (x federation) explain() Holdup {
	return rootCause(x.saveOrRestore(), x.timeAdvance(), x.slowReceiver(), x.timedSave(), x.point(), x.lostMember())
}

func (x federation) those(match func(classic) bool) []classic {
	return slices.DeleteFunc(slices.Clone(x.members), func(m classic) bool { return !match(m) })
}

// wait is the members that wait for one thing, and the longest that any has.
type wait struct {
	names  []string
	lasted time.Duration
}

// waiting finds the members that match, among those with a recent report.
func (x federation) waiting(match func(classic) bool, ticks func(hosting.Waits) int) (w wait) {
	for _, m := range x.members {
		if m.Report != nil && !m.Silent && match(m) {
			w.names, w.lasted = append(w.names, m.Name), max(w.lasted, time.Duration(ticks(m.Report.Waits))*actor.Tick)
		}
	}
	return w
}

// found makes the finding of a cause that blocks those who wait.
func (w wait) found(kind Kind, by, cause string) finding {
	f := found(kind, by, w.lasted, "%s, while %s waited for %s", cause, subject(w.names, "has", "have"), duration(w.lasted))
	f.blocked = w.names
	return f
}

func anyMember(classic) bool         { return true }
func pauseTicks(w hosting.Waits) int { return w.Pause }

// saveOrRestore finds one under way, which stops everybody.
func (x federation) saveOrRestore() finding {
	w := x.waiting(anyMember, pauseTicks)
	var kind Kind
	var what string
	switch {
	case w.lasted < discovery.Noticeable:
		return finding{}
	case x.Restoring != nil:
		kind, what = Restore, fmt.Sprintf("the restore of %q", x.Restoring.Save.Label)
	case x.Saving != nil && x.Saving.Initiated:
		kind, what = Save, fmt.Sprintf("the save %q", x.Saving.Label)
	default:
		return finding{}
	}
	if late := x.those(func(m classic) bool { return m.Stage != execution.Complete }); len(late) > 0 {
		return found(kind, late[0].Name, w.lasted, "%s waits for %s, and has lasted for %s", what, x.list(late), duration(w.lasted))
	}
	return found(kind, "", w.lasted, "%s is being stored, and has lasted for %s", what, duration(w.lasted))
}

// timeAdvance finds the federate that keeps LBTS from rising: one that cannot
// report in the rounds, or else the one that promises least.
func (x federation) timeAdvance() finding {
	absent := func(m *classic) bool { return m.Host == 0 || m.Silent }
	var holder *classic
	for i := range x.members {
		m := &x.members[i]
		if (m.Regulating || m.Constrained) && absent(m) {
			holder = m
			break
		}
		if m.Regulating && m.Report != nil && !m.Report.Waiting && (holder == nil || m.Report.Promise.Less(holder.Report.Promise)) {
			holder = m
		}
	}
	if holder == nil {
		return finding{}
	}
	w := x.waiting(func(m classic) bool {
		return m.Report.Needs != (vtime.Key{}) && (absent(holder) || holder.Report.Promise.Less(m.Report.Needs))
	}, func(w hosting.Waits) int { return w.Time })
	if len(w.names) == 0 {
		return finding{}
	}
	activity := "has not asked to advance"
	switch {
	case len(holder.Awaits) > 0:
		activity = fmt.Sprintf("its run waits for %q to join and become time-constrained", holder.Awaits[0])
	case holder.Run != 0:
		activity = "its run has not got further"
	case holder.Report != nil && holder.Report.Advancing:
		activity = "has not evoked its callbacks up to the grant"
	}
	f := x.blame(w, *holder, "holds time back", activity)
	f.indirect = true
	return f
}

// slowReceiver finds one that is so far behind that its senders wait.
func (x federation) slowReceiver() finding {
	for _, receiver := range x.members {
		w := x.waiting(func(m classic) bool { return m.Report.Behind == uint32(receiver.Handle) }, func(w hosting.Waits) int { return w.Room })
		if w.lasted < discovery.Noticeable {
			continue
		}
		activity := "has not confirmed what was sent to it"
		if receiver.Report != nil && receiver.Report.Crowded {
			activity = "has not evoked the callbacks that fill its queue"
		}
		return x.blame(w, receiver, "holds its senders back", activity)
	}
	return finding{}
}

// timedSave finds those that have yet to reach the time of a save, where others have.
func (x federation) timedSave() finding {
	w := x.waiting(func(m classic) bool { return m.Stage == execution.Ready }, pauseTicks)
	late := x.those(func(m classic) bool { return m.Constrained && m.Stage == "" })
	if x.Saving == nil || x.Saving.Time == nil || w.lasted < discovery.Noticeable || len(late) == 0 {
		return finding{}
	}
	return w.found(Save, late[0].Name, fmt.Sprintf("the save %q waits for %s to reach time %s", x.Saving.Label, x.list(late), x.Time.Format(*x.Saving.Time)))
}

// point finds the oldest synchronization point that some have achieved.
func (x federation) point() finding {
	i := slices.IndexFunc(x.Points, func(p execution.Point) bool { return len(p.Waiting) < len(p.Set) })
	if i < 0 {
		return finding{}
	}
	p := &x.Points[i]
	// A run achieves every point at once, and does not wait there.
	w := x.waiting(func(m classic) bool { return m.Run == 0 && p.AchievedBy(m.Handle) }, func(w hosting.Waits) int { return w.Point })
	late := x.those(func(m classic) bool { return slices.Contains(p.Waiting, m.Handle) })
	if w.lasted < discovery.Noticeable || len(late) == 0 {
		return finding{}
	}
	return w.found(Point, late[0].Name, fmt.Sprintf("the synchronization point %q waits for %s", p.Label, x.list(late)))
}

// lostMember finds one that time does not wait for. A resignation or a save would.
func (x federation) lostMember() finding {
	lost := x.those(classic.Lost)
	if len(lost) == 0 {
		return finding{}
	}
	w, waits := x.waiting(anyMember, func(w hosting.Waits) int { return w.Loss }), "waits"
	if w.lasted > 0 { // otherwise nobody is left to time it
		waits = "has waited for " + duration(w.lasted)
	}
	return found(Recovery, lost[0].Name, w.lasted, "the federation %s for %q: %s", waits, lost[0].Name, x.describe(lost[0], ""))
}

func (x federation) blame(w wait, m classic, effect, activity string) finding {
	kind := Federate
	if m.Lost() {
		kind = Recovery
	}
	return w.found(kind, m.Name, fmt.Sprintf("%q %s: %s", m.Name, effect, x.describe(m, activity)))
}

// describe says where a member is and what it does there, or else why it is absent.
func (x federation) describe(m classic, activity string) string {
	at := position{node: x.nodeName(m.Host)}
	switch {
	case m.Host == 0 && m.Run != 0:
		return "it is lost, and its run is to restart it"
	case m.Host == 0:
		return fmt.Sprintf("it is lost, and is resigned unless it returns within %v of that", m.Patience)
	case m.Absence.Grace > 0:
		return fmt.Sprintf("its client is gone from node %q, and it is resigned unless that reconnects within %v, of which %v are left", at.node, m.Absence.Grace, m.Absence.Left)
	case m.Away:
		return fmt.Sprintf("it has lost its connection to node %q, and is given up unless it returns within %v of that", at.node, m.Grace)
	case m.Silent:
		activity = nodeSilent
	}
	if m.Report != nil && (m.Regulating || m.Constrained) {
		at.time = x.Time.Format(m.Report.Time)
	}
	if m.Report != nil && m.Regulating {
		at.lookahead = x.Time.Format(m.Report.Lookahead)
	}
	return at.and(activity)
}

// list names members with their nodes.
func (x federation) list(members []classic) string {
	return enumerate(members, func(m classic) string {
		switch {
		case m.Lost():
			return fmt.Sprintf("%q (lost)", m.Name)
		case m.Silent:
			return fmt.Sprintf("%q on node %q (silent)", m.Name, x.nodeName(m.Host))
		}
		return fmt.Sprintf("%q on node %q", m.Name, x.nodeName(m.Host))
	})
}
