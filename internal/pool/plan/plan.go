// Package plan holds a scenario once it is checked and resolved: what the
// agreed log stores and what every node builds its federates from.
//
// A plan never changes once it is shared, and its JSON names are a stored format.
// A federate is what the models see. A member is what is placed on a node: a
// federate, one of its replicas, or one of its clones.
package plan

import (
	"sort"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// Limits and defaults of a run.
const (
	MaxFederates = 1024
	MaxEntities  = 100_000_000

	DefaultMaxAge   = 10 * time.Minute
	DefaultRestarts = 3
	DefaultMemory   = 64 << 20

	// MaxFileBytes is the size of all a run's files together.
	MaxFileBytes = 256 << 20
	MaxFiles     = 1024

	DefaultEventTime   = 30 * time.Second
	DefaultGuestMemory = 1 << 30
	// NativeFile is the name of the native program among a run's files.
	NativeFile = "<native>"
)

// Sync is how a federate keeps its events in order.
type Sync string

// A sequential run has one federate, which holds every entity.
const (
	Sequential   Sync = "sequential"
	Conservative Sync = "conservative"
	Optimistic   Sync = "optimistic"
)

// Plan is a run's fixed description.
type Plan struct {
	Name  string     `json:"name"`
	Time  vtime.Kind `json:"time"`
	Until vtime.Time `json:"until"` // events due before this are handled
	// Latency is the delay of what entities publish: the largest lookahead of
	// the groups that have classes.
	Latency vtime.Time `json:"latency,omitempty"`
	// Check handles every event at least twice and compares. It needs a sequential run.
	Check      bool       `json:"check,omitempty"`
	Checkpoint Checkpoint `json:"checkpoint"`
	Groups     []Group    `json:"groups"`
	// Federates are the members that run. If some are replicas, the first
	// Distinct are the federates that the models see, and the rest their siblings.
	Federates []Federate `json:"federates"`
	Distinct  int        `json:"distinct,omitempty"`
	// Colocated lets siblings share a node.
	Colocated bool `json:"colocated,omitempty"`
	// Federation is nil unless the run shares one with classic federates.
	Federation *Federation `json:"federation,omitempty"`
	// Files are the programs and resources that travel with the run.
	Files []File `json:"files,omitempty"`
	// Native is the system and architecture of its native program, if it has one.
	Native string `json:"native,omitempty"`
	Guests Caps   `json:"guests,omitzero"`
	// Accepted lists, by built-in model, the further builds that the run's user has vouched for.
	Accepted map[string][]string `json:"accepted,omitempty"`
	// Unbalanced leaves its federates where they are, however slow.
	Unbalanced bool `json:"unbalanced,omitempty"`

	Decisions []Decision `json:"decisions,omitempty"`
	// Cloning is nil unless the run explores its decisions. Each part of it that runs has a Branch.
	Cloning *Cloning `json:"cloning,omitempty"`
	Branch  *Branch  `json:"branch,omitempty"`
}

// Federation is the classic federation that a run's federates join.
type Federation struct {
	Name string `json:"name"`
	// WaitFor names the members that must be time-constrained before the run begins.
	WaitFor []string `json:"wait_for,omitempty"`
}

// Checkpoint says how often a run is saved and when a federate counts as hung.
type Checkpoint struct {
	// Every is 0 if the federates choose it.
	Every time.Duration `json:"every"`
	// MaxAge is how long one event may hold a due checkpoint back.
	MaxAge time.Duration `json:"max_age"`
	// Restarts is how often a hung federate is restarted before the run fails.
	Restarts int `json:"restarts"`
}

// Group is one entry of a scenario's federates list: a model with its parameters.
type Group struct {
	Range
	Name string `json:"name"`
	Implementation
	// Voting is nil unless its federates have replicas.
	Voting *Voting `json:"voting,omitempty"`
	// Requires and Prefers are conditions on its federates' nodes.
	Requires []string `json:"requires,omitempty"`
	Prefers  []string `json:"prefers,omitempty"`
}

// Federate is the unit of placement and recovery. It may hold no entities.
type Federate struct {
	Range
	Name string `json:"name"`
	Sync Sync   `json:"sync"`
	// Lookahead is the least lookahead of its entities.
	Lookahead vtime.Time `json:"lookahead"`
	// Memory bounds the bytes of rollback history.
	Memory int64 `json:"memory"`
	// Replica is nil unless the federate has replicas, of which this is one.
	Replica *ReplicaInfo `json:"seat,omitempty"`
}

// GroupOf returns the index of the group that holds an entity.
func (p *Plan) GroupOf(entity uint32) int {
	return sort.Search(len(p.Groups), func(i int) bool { return p.Groups[i].End() > entity })
}

// GroupsOf returns the groups that a federate has entities of.
func (p *Plan) GroupsOf(federate int) []Group {
	r := p.Federates[federate].Range
	if r.Entities == 0 {
		return nil
	}
	return p.Groups[p.GroupOf(r.First) : p.GroupOf(r.End()-1)+1]
}

// FederateOf returns the index of the federate that holds an entity.
func (p *Plan) FederateOf(entity uint32) int {
	return sort.Search(len(p.Originals()), func(i int) bool { return p.Federates[i].End() > entity })
}
