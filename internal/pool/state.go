// Package pool is the state that the agreed log replicates, and the commands
// that change it. Applying the same commands gives the same state on every node.
//
// A State never changes: Apply returns a new one that shares what it can, so
// any goroutine may keep and read one. Every command is harmless when it comes
// twice or late, because its sender repeats it until the state shows its effect.
package pool

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Format is the version of the state and the commands, as stored.
const Format = 2

// firstFormat is still read. Its commands are applied by the rules of their
// time, so that a stored log gives the state that it gave then.
const firstFormat = 1

// Limits of a pool.
const (
	MaxMembers = 1024
	// maxRunBytes keeps a snapshot well within one message.
	maxRunBytes = 32 << 20
)

// State is the pool after some entry of the log.
type State struct {
	Format int `json:"format"`
	// Index is that of the last entry applied.
	Index uint64 `json:"index"`
	Roster
	// Runs holds them oldest first, and then the branches that are going.
	Runs []*Run `json:"runs"`
	// EndedBranches are kept apart, so that nothing has to pass over them. They are stored among Runs.
	EndedBranches []*Run `json:"-"`
	// Branches counts the numbers that those have taken.
	Branches uint64 `json:"branches,omitempty"`
	// Registry holds the classic federations, and CheckpointSets their checkpoints.
	Registry       execution.Registry `json:"registry,omitzero"`
	CheckpointSets []*Run             `json:"shelves,omitempty"`
	Rules          []Rule             `json:"rules,omitempty"`
	Journals       []Journal          `json:"journals,omitempty"` // by key
	Archive        Archive            `json:"archive,omitzero"`
	// Removed counts the runs that users have removed.
	Removed uint64 `json:"removed,omitempty"`
}

// Found returns the state of a new pool, as of the log's first index.
func Found(pool, peer, name string) *State {
	founder := &Member{ID: 1, Peer: peer, Name: name, Presence: Joining, Since: 1, Role: Administrator}
	return &State{Format: Format, Index: 1, Roster: Roster{Pool: pool, Version: 1, Members: []*Member{founder}}}
}

// Encode returns the state as it is stored.
func (s *State) Encode() []byte {
	bare := *s
	bare.Runs = slices.Concat(s.Runs, s.EndedBranches)
	slices.SortFunc(bare.Runs, byFederation)
	for i, run := range bare.Runs {
		if run.Branch != nil { // its plan follows from the rest
			bare.Runs[i] = new(*run)
			bare.Runs[i].Plan = nil
		}
	}
	return encode(&bare)
}

// Decode reads what Encode wrote.
func Decode(data []byte) (*State, error) {
	if err := checkFormat(data); err != nil {
		return nil, err
	}
	s := &State{}
	if err := json.Unmarshal(data, s); err != nil {
		return nil, err
	}
	s.Format = Format
	for _, run := range s.Runs {
		if run.Branch != nil {
			run.Plan = s.Root(run).planOf(run)
		}
	}
	s.setAsideEndedBranches()
	return s, nil
}

func checkFormat(data []byte) error {
	var head struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(data, &head); err != nil {
		return fmt.Errorf("the agreed log is damaged: %w", err)
	}
	if head.Format < firstFormat || head.Format > Format {
		return fmt.Errorf("the agreed log has format %d and this program reads format %d; upgrade p2pfed on this node", head.Format, Format)
	}
	return nil
}

func encode[T *State | *Command](v T) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err) // these types always encode
	}
	return data
}

// Federation returns the run, checkpoint set or volume with that number, or nil.
func (s *State) Federation(number uint64) *Run {
	for _, list := range s.Stored() {
		if i, ok := slices.BinarySearchFunc(list, number, func(r *Run, n uint64) int { return cmp.Compare(r.Federation, n) }); ok {
			return list[i]
		}
	}
	return nil
}

// Run returns the run with an ID, or nil. One that has ended may be in the Archive instead.
func (s *State) Run(id string) *Run {
	return find(s.Submitted(), func(r *Run) bool { return r.ID == id })
}

func byFederation(a, b *Run) int { return cmp.Compare(a.Federation, b.Federation) }

func find[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

// replace puts a copy of item in a copy of the list, and returns it to be changed.
func replace[T any](list *[]*T, item *T) *T {
	fresh := *item
	*list = slices.Clone(*list)
	(*list)[slices.Index(*list, item)] = &fresh
	return &fresh
}
