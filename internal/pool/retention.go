package pool

import (
	"cmp"
	"maps"
	"slices"
)

// This file says which ended runs should go to the archive.

const (
	// DefaultArchiveAfter ended runs make a volume due. Half of them stay.
	DefaultArchiveAfter = 2 * RecentRuns
	// usualSize is the Size of a run of a few federates. Larger runs make a volume due sooner.
	usualSize = 5 << 10
	// A volume takes no more runs once it has this many, or their descriptions this size.
	maxVolumeRuns, maxVolumeSize = 256, 4 << 20
)

// Due returns the runs for the next volume, by federation. There are none until
// limit runs have ended, or fewer that are as large. Runs that are skipped do not count.
func (s *State) Due(limit int, skip func(*Run) bool) (due []*Run) {
	var ended []*Run
	size := 0
	for _, run := range s.Submitted() {
		if run.End != nil && !skip(run) && mayArchive(&s.Roster, &s.RunTable, run) {
			ended, size = append(ended, run), size+run.Size
		}
	}
	if len(ended) < limit && size < limit*usualSize {
		return nil
	}
	ends := map[uint64]*End{}
	for _, run := range ended {
		ends[run.Federation] = run.End
	}
	// The recent ones stay as far as there is room, and the small ones first.
	stays, room := latest(ends, limit/2), limit/2*usualSize
	for _, run := range slices.SortedStableFunc(slices.Values(ended), func(a, b *Run) int { return cmp.Or(a.Size-b.Size, b.End.At.Compare(a.End.At)) }) {
		if stays[run.Federation] {
			room -= run.Size
			stays[run.Federation] = room >= 0
		}
	}
	size = 0
	for _, run := range ended {
		if !stays[run.Federation] && len(due) < maxVolumeRuns && size < maxVolumeSize {
			due, size = append(due, run), size+run.Size
		}
	}
	return due
}

// latest returns the n runs that ended last, by their federations.
func latest(ends map[uint64]*End, n int) map[uint64]bool {
	order := slices.SortedFunc(maps.Keys(ends), func(a, b uint64) int { return cmp.Or(ends[b].At.Compare(ends[a].At), cmp.Compare(b, a)) })
	chosen := map[uint64]bool{}
	for _, federation := range order[:min(n, len(order))] {
		chosen[federation] = true
	}
	return chosen
}

// PossibleCopies counts the members that can take copies, up to as many as a checkpoint needs.
func (r *Roster) PossibleCopies() (n int) {
	for i := 0; i < len(r.Members) && n < Copies; i++ {
		if r.Members[i].Available() {
			n++
		}
	}
	return n
}

// mayArchive is false for a run that would lose a copy: one is on a full node, and no other node could take it.
func mayArchive(roster *Roster, runs *RunTable, run *Run) bool {
	full := func(m *Member) bool { return m.Presence == Up && !m.Available() }
	if roster.PossibleCopies() == Copies || !slices.ContainsFunc(roster.Members, full) {
		return true
	}
	for _, part := range runs.Parts(run) {
		for i := range part.Federates {
			if slices.ContainsFunc(roster.Members, func(m *Member) bool { return full(m) && part.Holds(m.ID, i) }) {
				return false
			}
		}
	}
	return true
}
