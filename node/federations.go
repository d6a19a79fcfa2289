package node

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/visit"
	"github.com/p2pfed/p2pfed/internal/vtime"
)

// FederationStatus describes a federation of classic federates.
type FederationStatus struct {
	Name      string          `json:"name"`
	Federates []ClassicStatus `json:"federates"` // in the order of joining
	// HeldBy names the federate that others have been waiting for, and Reason says so in a sentence.
	HeldBy string `json:"held_by,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// ClassicStatus describes a classic federate.
type ClassicStatus struct {
	Name string `json:"name"`
	// Node is the name of its host, or empty while it is Lost and may still return.
	Node        string `json:"node"`
	Lost        bool   `json:"lost"`
	Regulating  bool   `json:"regulating"`
	Constrained bool   `json:"constrained"`
	// Time is empty until its node has told it, and Lookahead also unless it regulates.
	Time      json.Number `json:"time,omitempty"`
	Lookahead json.Number `json:"lookahead,omitempty"`
	// Advancing is set from a request for a time advance until its grant.
	Advancing bool `json:"advancing"`
}

// classic is a member with the last word of its present incarnation, if there is one.
type classic struct {
	execution.Member
	live *visit.Progress
	// silent is set if that word is overdue.
	silent bool
}

func (n *Node) federationStatus(state *pool.State, x *execution.Execution) FederationStatus {
	s := FederationStatus{Name: x.Name, Federates: []ClassicStatus{}}
	var members []classic
	for _, m := range x.Members {
		c := n.board.classic(x.ID, m)
		f := ClassicStatus{Name: m.Name, Node: state.Name(m.Host), Lost: m.Host == 0, Regulating: m.Regulating, Constrained: m.Constrained}
		if c.live != nil {
			if f.Time, f.Advancing = json.Number(x.Time.Format(c.live.Time)), c.live.Advancing; m.Regulating {
				f.Lookahead = json.Number(x.Time.Format(c.live.Lookahead))
			}
		}
		members, s.Federates = append(members, c), append(s.Federates, f)
	}
	s.HeldBy, s.Reason = heldBy(members, x.Time)
	return s
}

// heldBy finds the federate at the end of every chain of waiting: one that
// cannot take its part in the rounds, or else the one that promises least.
func heldBy(members []classic, kind vtime.Kind) (name, reason string) {
	var holder *classic
	for i := range members {
		m := &members[i]
		if (m.Regulating || m.Constrained) && (m.Host == 0 || m.silent) {
			holder = m
			break
		}
		if m.Regulating && m.live != nil && !m.live.Waiting && (holder == nil || m.live.Promise.Less(holder.live.Promise)) {
			holder = m
		}
	}
	if holder == nil {
		return "", ""
	}
	var waiting []string
	for _, m := range members {
		if m.live != nil && !m.silent && m.live.Needs != (vtime.Key{}) && (holder.Host == 0 || holder.silent || holder.live.Promise.Less(m.live.Needs)) {
			waiting = append(waiting, m.Name)
		}
	}
	if len(waiting) == 0 {
		return "", ""
	}
	return holder.Name, fmt.Sprintf("%q holds time back: %s, while %s", holder.Name, holder.excuse(kind), whoWaits(waiting))
}

func (c *classic) excuse(kind vtime.Kind) string {
	switch {
	case c.Host == 0:
		return fmt.Sprintf("it is lost, and is resigned unless it returns within %v of that", c.Patience)
	case c.silent:
		return "its node has gone silent"
	case c.live.Advancing:
		return fmt.Sprintf("it is at time %s and has not evoked its callbacks up to the grant", kind.Format(c.live.Time))
	}
	return fmt.Sprintf("it is at time %s and has not asked to advance", kind.Format(c.live.Time))
}

func whoWaits(names []string) string {
	switch first := strconv.Quote(names[0]); len(names) {
	case 1:
		return first + " waits"
	case 2:
		return fmt.Sprintf("%s and %q wait", first, names[1])
	default:
		return fmt.Sprintf("%s and %d others wait", first, len(names)-1)
	}
}
