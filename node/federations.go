package node

import (
	"encoding/json"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// FederationStatus describes a federation of classic federates.
type FederationStatus struct {
	Name      string          `json:"name"`
	Federates []ClassicStatus `json:"federates"` // in the order of joining
	// HeldFor is set while the federation is held up. It is "federate",
	// "synchronization point", "save", "restore" or "recovery". HeldBy names the
	// federate that is waited for, or the first of them, and Reason says it all in a sentence.
	HeldFor     string  `json:"held_for,omitempty"`
	HeldBy      string  `json:"held_by,omitempty"`
	HeldSeconds float64 `json:"held_seconds,omitempty"`
	Reason      string  `json:"reason,omitempty"`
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
	live *hosting.Progress
	// silent is set if that word is overdue.
	silent bool
	// absence is set, with Away, if its client of the Federate Protocol is gone. The log does not know of that.
	absence hosting.Absence
}

func (n *Node) federationStatus(state *pool.State, x *execution.Execution) FederationStatus {
	s := FederationStatus{Name: x.Name, Federates: []ClassicStatus{}}
	var members []classic
	for _, m := range x.Members {
		c := n.board.classic(x.ID, m)
		if c.live != nil && !c.silent && !m.Lost() && c.live.Absence.Grace > 0 {
			c.Away, c.absence = true, c.live.Absence
		}
		f := ClassicStatus{Name: m.Name, Node: state.Name(m.Host), Lost: c.Lost(), Regulating: m.Regulating, Constrained: m.Constrained}
		if c.silent = c.silent || c.Away; f.Lost {
			f.Node = ""
		}
		if c.live != nil {
			if f.Time, f.Advancing = json.Number(x.Time.Format(c.live.Time)), c.live.Advancing; m.Regulating {
				f.Lookahead = json.Number(x.Time.Format(c.live.Lookahead))
			}
		}
		members, s.Federates = append(members, c), append(s.Federates, f)
	}
	if h := (inquiry{x, members, state.Name}).holdup(); h != nil {
		s.HeldFor, s.HeldBy, s.HeldSeconds, s.Reason = h.kind, h.by, h.lasted.Seconds(), h.reason
	}
	return s
}
