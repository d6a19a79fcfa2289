package node

import (
	"encoding/json"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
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

func (r reporter) federationStatus(state *pool.State, x *execution.Execution) FederationStatus {
	h := r.holdups.OfFederation(state, x)
	s := FederationStatus{Name: x.Name, Federates: []ClassicStatus{}, HeldFor: string(h.Kind), HeldBy: h.By, HeldSeconds: h.Lasted.Seconds(), Reason: h.Reason}
	for _, m := range r.adverts.Classic(x) {
		f := ClassicStatus{Name: m.Name, Lost: m.Lost(), Regulating: m.Regulating, Constrained: m.Constrained}
		if !f.Lost {
			f.Node = state.Name(m.Host)
		}
		if m.Report != nil {
			f.Time, f.Advancing = json.Number(x.Time.Format(m.Report.Time)), m.Report.Advancing
		}
		if m.Report != nil && m.Regulating {
			f.Lookahead = json.Number(x.Time.Format(m.Report.Lookahead))
		}
		s.Federates = append(s.Federates, f)
	}
	return s
}
