package pool

import (
	"cmp"
	"slices"
)

// State is the pool after some entry of the log.
type State struct {
	Format int `json:"format"`
	// Index is that of the last entry applied.
	Index uint64 `json:"index"`
	// These parts are embedded because their fields are stored at the top level.
	Roster
	RunTable
	Classic
	Rules    Rules    `json:"rules,omitempty"`
	Journals Journals `json:"journals,omitempty"`
	Archive  Archive  `json:"archive,omitzero"`
	// Removed counts the runs that users have removed.
	Removed uint64 `json:"removed,omitempty"`
}

// Found returns the state of a new pool, as of the log's first index.
func Found(pool, peer, name string) *State {
	founder := &Member{ID: 1, Peer: peer, Name: name, Presence: Joining, Since: 1, Role: Administrator}
	return &State{Format: Format, Index: 1, Roster: Roster{Pool: pool, Version: 1, Members: []*Member{founder}}}
}

// Lists are each sorted by federation.
type Lists [4][]*Run

// Stored lists all that has checkpoints: the runs, the ended branches, the
// checkpoint sets of classic federations, and the archive's volumes.
func (s *State) Stored() Lists {
	return Lists{s.Runs, s.EndedBranches, s.CheckpointSets, s.Archive.Volumes}
}

// Federation returns the run, branch, checkpoint set or volume with that number, or nil.
func (s *State) Federation(number uint64) *Run {
	for _, list := range s.Stored() {
		if run := search(list, number); run != nil {
			return run
		}
	}
	return nil
}

// Live returns the run of an incarnation, or nil if the incarnation has ended.
func (s *State) Live(in Incarnation) *Run {
	if run := s.Federation(in.Federation); run != nil && run.isLive(in) {
		return run
	}
	return nil
}

// Gone reports whether a run or a branch has been removed, and is not one that is still to come.
func (s *State) Gone(number uint64) bool {
	return (number <= s.Index || number-firstBranch <= s.Branches) && s.Federation(number) == nil
}

// Lookup returns the federation of a run, archived or not, and whether it has ended. It is 0 if there is no such run.
func (s *State) Lookup(id string) (federation uint64, ended bool) {
	if run := s.Run(id); run != nil {
		return run.Federation, run.End != nil
	}
	volume, item := s.Archive.Find(id)
	return item.Federation, volume != nil
}

// Extract returns a state that has nothing but a run that has ended, and its branches.
func (s *State) Extract(run *Run) *State {
	alone := &State{Format: Format, RunTable: RunTable{Runs: []*Run{run}}}
	if run.Tree != nil {
		alone.EndedBranches = s.Parts(run)
	}
	return alone
}

// search returns the run with a number in a list that is sorted by federation, or nil.
func search(list []*Run, number uint64) *Run {
	if i, ok := slices.BinarySearchFunc(list, number, func(r *Run, n uint64) int { return cmp.Compare(r.Federation, n) }); ok {
		return list[i]
	}
	return nil
}

func byFederation(a, b *Run) int { return cmp.Compare(a.Federation, b.Federation) }

func find[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

// replace puts a copy of item in a copy of the list, and returns it to be changed.
func replace[L ~[]*T, T any](list *L, item *T) *T {
	fresh := *item
	*list = slices.Clone(*list)
	(*list)[slices.Index(*list, item)] = &fresh
	return &fresh
}
