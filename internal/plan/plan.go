// Package plan holds a scenario once it is checked and resolved: what the
// agreed log stores and what every node builds its federates from.
package plan

import (
	"fmt"
	"sort"
	"time"

	"github.com/p2pfed/p2pfed/internal/cid"
	"github.com/p2pfed/p2pfed/internal/modelabi"
	"github.com/p2pfed/p2pfed/internal/vtime"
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
	// Check handles every event twice and compares. It needs a sequential run.
	Check      bool       `json:"check,omitempty"`
	Checkpoint Checkpoint `json:"checkpoint"`
	Groups     []Group    `json:"groups"`
	Federates  []Federate `json:"federates"`
	// Federation is nil unless the run shares one with classic federates.
	Federation *Federation `json:"federation,omitempty"`
	// Files are the programs and resources that travel with the run.
	Files []File `json:"files,omitempty"`
	// Native is the system and architecture of its native program, if it has one.
	Native string `json:"native,omitempty"`
	Guests Caps   `json:"guests,omitzero"`
	// Unbalanced leaves its federates where they are, however slow.
	Unbalanced bool `json:"unbalanced,omitempty"`
}

// File is code or data, under the name that the scenario gives it.
type File struct {
	Name string  `json:"name"`
	CID  cid.CID `json:"cid"`
	Size int     `json:"size"`
}

// Caps bound each instance of foreign code.
type Caps struct {
	Memory    int64         `json:"memory"`
	EventTime time.Duration `json:"event_time"`
}

// Overtime says what a guest has done, to follow the words "entity N at time T".
func (c Caps) Overtime() string {
	return fmt.Sprintf("took more than %v, its cap for one event; mend the model, or raise guests.event_time", c.EventTime)
}

// Overfull is Overtime for memory.
func (c Caps) Overfull() string {
	return fmt.Sprintf("needed more than %d MiB, its cap on memory; mend the model, or raise guests.memory", c.Memory>>20)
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

// Range is a block of entities. A run numbers its entities from 0, group
// after group; its groups tile that numbering, and so do its federates.
type Range struct {
	First    uint32 `json:"first"`
	Entities uint32 `json:"entities"`
}

// End is the entity after the last.
func (r Range) End() uint32 { return r.First + r.Entities }

// Contains reports whether the entity is in the range.
func (r Range) Contains(entity uint32) bool { return entity-r.First < r.Entities }

// Intersect returns the entities that both ranges hold.
func (r Range) Intersect(o Range) Range {
	first := max(r.First, o.First)
	return Range{First: first, Entities: max(first, min(r.End(), o.End())) - first}
}

// Group is one entry of a scenario's federates list: a model with its parameters.
type Group struct {
	Range
	Name   string          `json:"name"`
	Model  string          `json:"model"`
	Build  string          `json:"build"`
	Params modelabi.Values `json:"params"` // complete, with defaults
	// Code names the file that has the model, unless it is built in.
	Code string `json:"code,omitempty"`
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

// Split takes the files apart, and checks each against its name.
func (p *Plan) Split(data []byte) (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, f := range p.Files {
		if uint(f.Size) > uint(len(data)) || cid.Of(data[:f.Size]) != f.CID {
			return nil, fmt.Errorf("the file %q is not the one that was submitted", f.Name)
		}
		files[f.Name], data = data[:f.Size:f.Size], data[f.Size:]
	}
	return files, nil
}

// FederateOf returns the index of the federate that holds an entity.
func (p *Plan) FederateOf(entity uint32) int {
	return sort.Search(len(p.Federates), func(i int) bool { return p.Federates[i].End() > entity })
}

// Block returns the i-th of n contiguous parts of r, as equal as can be.
func (r Range) Block(i, n int) Range {
	edge := func(i int) uint32 { return uint32(uint64(r.Entities) * uint64(i) / uint64(n)) }
	return Range{First: r.First + edge(i), Entities: edge(i+1) - edge(i)}
}
