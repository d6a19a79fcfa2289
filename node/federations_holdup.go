package node

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

const (
	// noticeable keeps a wait that passes by itself out of the status.
	noticeable = 500 * time.Millisecond
	// maxNamed is the most federates that a sentence lists.
	maxNamed = 4
)

// holdup is something that the members of a federation wait for.
type holdup struct {
	kind, by string
	waiting  []classic
	lasted   time.Duration
	reason   string
}

// inquiry finds out what holds a federation up. Each wait is timed by those who wait.
type inquiry struct {
	*execution.Execution
	members  []classic
	nodeName func(wire.NodeID) string
}

// holdup returns nil if nothing does.
func (q inquiry) holdup() *holdup {
	if h := q.pause(); h != nil {
		return h
	}
	ofTime, others := q.time(), []*holdup{q.room(), q.timedSave(), q.point()}
	if ofTime == nil {
		return cmp.Or(append(others, q.loss())...)
	}
	// The federate that holds time back may itself be waiting.
	for _, h := range others {
		if h != nil && slices.ContainsFunc(h.waiting, func(m classic) bool { return m.Name == ofTime.by }) {
			h.reason += "; and " + ofTime.reason
			return h
		}
	}
	return ofTime
}

func (q inquiry) those(match func(classic) bool) []classic {
	return slices.DeleteFunc(slices.Clone(q.members), func(m classic) bool { return !match(m) })
}

// begin starts a holdup with the members whose recent word matches, and their longest wait.
func (q inquiry) begin(kind string, waits func(classic) bool, ticks func(hosting.Waits) int) *holdup {
	h := &holdup{kind: kind, waiting: q.those(func(m classic) bool { return m.live != nil && !m.silent && waits(m) })}
	for _, m := range h.waiting {
		h.lasted = max(h.lasted, time.Duration(ticks(m.live.Waits))*actor.Tick)
	}
	return h
}

func anyMember(classic) bool { return true }

// time finds the federate at the end of every chain of waiting: one that cannot
// take its part in the rounds, or else the one that promises least.
func (q inquiry) time() *holdup {
	var holder *classic
	for i := range q.members {
		m := &q.members[i]
		if (m.Regulating || m.Constrained) && (m.Host == 0 || m.silent) {
			holder = m
			break
		}
		if m.Regulating && m.live != nil && !m.live.Waiting && (holder == nil || m.live.Promise.Less(holder.live.Promise)) {
			holder = m
		}
	}
	if holder == nil {
		return nil
	}
	h := q.begin("federate", func(m classic) bool {
		return m.live.Needs != (vtime.Key{}) && (holder.Host == 0 || holder.silent || holder.live.Promise.Less(m.live.Needs))
	}, func(w hosting.Waits) int { return w.Time })
	if len(h.waiting) == 0 {
		return nil
	}
	excuse := "has not asked to advance"
	switch {
	case len(holder.Awaits) > 0:
		excuse = fmt.Sprintf("its run waits for %q to join and become time-constrained", holder.Awaits[0])
	case holder.Run != 0:
		excuse = "its run has not got further"
	case holder.live != nil && holder.live.Advancing:
		excuse = "has not evoked its callbacks up to the grant"
	}
	return q.blame(h, *holder, "holds time back", excuse)
}

// room finds a receiver that is so far behind that its senders wait.
func (q inquiry) room() *holdup {
	for _, receiver := range q.members {
		h := q.begin("federate", func(m classic) bool { return m.live.Behind == uint32(receiver.Handle) }, func(w hosting.Waits) int { return w.Room })
		if h.lasted < noticeable {
			continue
		} else if receiver.live != nil && receiver.live.Crowded {
			return q.blame(h, receiver, "holds its senders back", "has not evoked the callbacks that fill its queue")
		}
		return q.blame(h, receiver, "holds its senders back", "has not confirmed what was sent to it")
	}
	return nil
}

func (q inquiry) blame(h *holdup, m classic, does, excuse string) *holdup {
	if m.Lost() {
		h.kind = "recovery"
	}
	h.by, h.reason = m.Name, fmt.Sprintf("%q %s: %s, while %s", m.Name, does, q.describe(m, excuse), h.whoWaits())
	return h
}

// describe says where a member is, and gives an excuse unless there is a better one.
func (q inquiry) describe(m classic, excuse string) string {
	switch {
	case m.Host == 0 && m.Run != 0:
		return "it is lost, and its run is to restart it"
	case m.Host == 0:
		return fmt.Sprintf("it is lost, and is resigned unless it returns within %v of that", m.Patience)
	case m.absence.Grace > 0:
		return fmt.Sprintf("its client is gone from node %q, and it is resigned unless that reconnects within %v, of which %v are left", q.nodeName(m.Host), m.absence.Grace, m.absence.Left)
	case m.Away:
		return fmt.Sprintf("it has lost its connection to node %q, and is given up unless it returns within %v of that", q.nodeName(m.Host), m.Grace)
	case m.silent:
		excuse = "its node has gone silent"
	}
	where := fmt.Sprintf("it is on node %q", q.nodeName(m.Host))
	if m.live != nil && (m.Regulating || m.Constrained) {
		if where += " at time " + q.Time.Format(m.live.Time); m.Regulating {
			where += " with lookahead " + q.Time.Format(m.live.Lookahead)
		}
	}
	return where + ", and " + excuse
}

// point finds the oldest synchronization point that some have achieved.
func (q inquiry) point() *holdup {
	i := slices.IndexFunc(q.Points, func(p execution.Point) bool { return len(p.Waiting) < len(p.Set) })
	if i < 0 {
		return nil
	}
	p := &q.Points[i]
	// A run achieves every point at once, and does not wait there.
	h := q.begin("synchronization point", func(m classic) bool { return m.Run == 0 && p.AchievedBy(m.Handle) }, func(w hosting.Waits) int { return w.Point })
	late := q.those(func(m classic) bool { return slices.Contains(p.Waiting, m.Handle) })
	if h.lasted < noticeable || len(late) == 0 {
		return nil
	}
	h.by, h.reason = late[0].Name, fmt.Sprintf("the synchronization point %q waits for %s, while %s", p.Label, q.list(late), h.whoWaits())
	return h
}

func pauseTicks(w hosting.Waits) int { return w.Pause }

// timedSave finds those that have yet to reach the time of a save, where others have.
func (q inquiry) timedSave() *holdup {
	h := q.begin("save", func(m classic) bool { return m.Stage == execution.Ready }, pauseTicks)
	late := q.those(func(m classic) bool { return m.Constrained && m.Stage == "" })
	if q.Saving == nil || q.Saving.Time == nil || h.lasted < noticeable || len(late) == 0 {
		return nil
	}
	h.by = late[0].Name
	h.reason = fmt.Sprintf("the save %q waits for %s to reach time %s, while %s", q.Saving.Label, q.list(late), q.Time.Format(*q.Saving.Time), h.whoWaits())
	return h
}

// pause finds a save or a restore under way, which stops everybody.
func (q inquiry) pause() *holdup {
	h := q.begin("save", anyMember, pauseTicks)
	switch {
	case h.lasted < noticeable:
		return nil
	case q.Restoring != nil:
		h.kind, h.reason = "restore", fmt.Sprintf("the restore of %q", q.Restoring.Save.Label)
	case q.Saving != nil && q.Saving.Initiated:
		h.reason = fmt.Sprintf("the save %q", q.Saving.Label)
	default:
		return nil
	}
	if late := q.those(func(m classic) bool { return m.Stage != execution.Complete }); len(late) > 0 {
		h.by, h.reason = late[0].Name, h.reason+" waits for "+q.list(late)
	} else {
		h.reason += " is being stored"
	}
	h.reason += ", and has lasted for " + waitText(h.lasted)
	return h
}

// loss finds a lost member that time does not wait for. A resignation or a save would.
func (q inquiry) loss() *holdup {
	lost := q.those(classic.Lost)
	if len(lost) == 0 {
		return nil
	}
	h, waited := q.begin("recovery", anyMember, func(w hosting.Waits) int { return w.Loss }), "waits"
	if h.lasted > 0 { // otherwise nobody is left to time it
		waited = "has waited for " + waitText(h.lasted)
	}
	h.by, h.reason = lost[0].Name, fmt.Sprintf("the federation %s for %q: %s", waited, lost[0].Name, q.describe(lost[0], ""))
	return h
}

// list names members with their nodes.
func (q inquiry) list(members []classic) string {
	return enumerate(members, func(m classic) string {
		switch {
		case m.Lost():
			return fmt.Sprintf("%q (lost)", m.Name)
		case m.silent:
			return fmt.Sprintf("%q on node %q (silent)", m.Name, q.nodeName(m.Host))
		}
		return fmt.Sprintf("%q on node %q", m.Name, q.nodeName(m.Host))
	})
}

func (h *holdup) whoWaits() string {
	names := enumerate(h.waiting, func(m classic) string { return strconv.Quote(m.Name) })
	if len(h.waiting) == 1 {
		return names + " has waited for " + waitText(h.lasted)
	}
	return names + " have waited for " + waitText(h.lasted)
}

func enumerate[Member classic | string](members []Member, name func(Member) string) string {
	var names []string
	for _, m := range members[:min(len(members), maxNamed)] {
		names = append(names, name(m))
	}
	last := len(names) - 1
	if len(members) > maxNamed {
		names[last] = fmt.Sprintf("%d others", len(members)-last)
	} else if last == 0 {
		return names[0]
	}
	return strings.Join(names[:last], ", ") + " and " + names[last]
}

func waitText(d time.Duration) string {
	if d < time.Minute {
		return strconv.FormatFloat(d.Round(actor.Tick).Seconds(), 'g', 3, 64) + " s"
	}
	return d.Round(time.Second).String()
}
