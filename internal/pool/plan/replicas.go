package plan

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Limits and defaults of replication.
const (
	MaxReplicas     = 15
	DefaultPatience = 5 * time.Second
)

// Implementation is a model with its parameters.
type Implementation struct {
	Model  string          `json:"model"`
	Build  string          `json:"build"`
	Params modelabi.Values `json:"params"` // complete, with defaults
	// Code names the file that has the model, unless it is built in.
	Code string `json:"code,omitempty"`
}

// Replica is what one replica of each of a group's federates runs.
type Replica struct {
	Implementation
	// State is the same for implementations that can read each other's states.
	State string `json:"state"`
}

// Twin reports whether two replicas run the same code on the same parameters.
func (r Replica) Twin(o Replica) bool {
	return r.Model == o.Model && r.Build == o.Build &&
		maps.EqualFunc(r.Params, o.Params, func(a, b json.RawMessage) bool { return bytes.Equal(a, b) })
}

// Voting says how a group's federates are replicated.
type Voting struct {
	Replicas []Replica `json:"replicas"`
	// Quorum is how many of them must agree.
	Quorum int `json:"quorum"`
	// Values are compared bit by bit, unless there is a Tolerance or the model decides.
	Tolerance float64 `json:"tolerance,omitempty"`
	ByModel   bool    `json:"by_model,omitempty"`
	// Restarts is how often a faulty replica is restarted before it is retired.
	Restarts int `json:"restarts"`
	// Patience is how long a replica may take, beyond ten times its siblings' time.
	Patience time.Duration `json:"patience"`
}

// Exact reports whether replicas that agree have the same bits.
func (v *Voting) Exact() bool { return v.Tolerance == 0 && !v.ByModel }

// ReplicaInfo makes a Federate one replica of several.
type ReplicaInfo struct {
	Group int `json:"group"`
	Index int `json:"replica"` // in Members
	// Members lists all the replicas, by their index in Plan.Federates.
	Members []int `json:"members"`
}

// Replicated reports whether any federate has replicas.
func (p *Plan) Replicated() bool { return p.Distinct > 0 }

// Originals returns one member for each federate that the models see.
func (p *Plan) Originals() []Federate {
	if p.Replicated() {
		return p.Federates[:p.Distinct]
	}
	return p.Federates
}

// Replicas lists the members that are replicas of the same federate as a member. The first is its original.
func (p *Plan) Replicas(member int) []int {
	if replica := p.Federates[member].Replica; replica != nil {
		return replica.Members
	}
	return []int{member}
}

// Original returns the index by which the others know a member.
func (p *Plan) Original(member int) int {
	if replica := p.Federates[member].Replica; replica != nil {
		return replica.Members[0]
	}
	return member
}

// Voting returns nil for a member that is no replica.
func (p *Plan) Voting(member int) *Voting {
	if replica := p.Federates[member].Replica; replica != nil {
		return p.Groups[replica.Group].Voting
	}
	return nil
}

// Quorum returns how many of a member's replicas must agree.
func (p *Plan) Quorum(member int) int {
	if v := p.Voting(member); v != nil {
		return v.Quorum
	}
	return 1
}

// Replica returns what a member runs. The member must be a replica.
func (p *Plan) Replica(member int) Replica {
	return p.Voting(member).Replicas[p.Federates[member].Replica.Index]
}

// Common returns the name without a replica's number.
func (f Federate) Common() string {
	name, _, _ := strings.Cut(f.Name, "/")
	return name
}

// Role returns a member's index in the plan that it sees.
func (p *Plan) Role(member int) int {
	if p.Branch != nil {
		return p.Branch.Clones[member].Of
	}
	return p.Original(member)
}

// SeenBy returns the plan as a member's engine sees it: without replicas or
// clones, and with the member's own implementation.
func (p *Plan) SeenBy(member int) *Plan {
	seen := *p
	seen.Federates, seen.Distinct, seen.Branch = p.Originals(), 0, nil
	if p.Branch != nil {
		seen.Federates = p.Branch.Originals
	}
	if replica := p.Federates[member].Replica; replica != nil {
		seen.Groups = slices.Clone(p.Groups)
		seen.Groups[replica.Group].Implementation = p.Replica(member).Implementation
	}
	return &seen
}

// Implementations lists all that any member runs.
func (p *Plan) Implementations() (all []Implementation) {
	for _, g := range p.Groups {
		all = append(all, g.Implementation)
		if g.Voting != nil {
			for _, r := range g.Voting.Replicas {
				all = append(all, r.Implementation)
			}
		}
	}
	return all
}
