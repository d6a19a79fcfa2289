package pool

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Ended runs leave the state for the archive, many at a time:
//
//  1. One node writes their descriptions and records as the blocks of a volume,
//     and adds that to the state as a draft.
//  2. That node and then others become the draft's holders, as of any checkpoint.
//  3. The entry that gives it enough holders seals it, and drops its runs.
//
// Until then nothing depends on the draft, and another may replace it. Afterwards
// the state knows of each run only its ID and where its blocks are.

const (
	// RecentRuns is how many ended runs the state can describe without the archive.
	RecentRuns = 100
	// maxArchiveBytes and maxRunBytes together keep a snapshot within one message.
	maxArchiveBytes = 24 << 20
	// perVolume and perItem are their bytes of JSON, at most.
	perVolume, perItem = 768, 96
)

// Archive is the index of the runs that have left the state.
type Archive struct {
	// Volumes are oldest first, and only the last can be a draft. Each is a Run that
	// has nothing but Files, so that stores copy and repair it like any other.
	Volumes []*Run `json:"volumes,omitempty"`
	// Latest is the number of the last volume that was added, even if that is gone.
	Latest uint64 `json:"latest,omitempty"`
	// Runs counts those in sealed volumes.
	Runs int `json:"runs,omitempty"`
	// Recent outlines those that were archived early, for their size.
	Recent []Outline `json:"recent,omitempty"`
}

// Volume lists the runs whose blocks are in one checkpoint.
type Volume struct {
	Items []Item `json:"items"` // by federation, which is also the order of their blocks
	// Author is set while it is a draft.
	Author wire.NodeID `json:"author,omitempty"`
}

// Item is an archived run.
type Item struct {
	ID         string `json:"id"`
	Federation uint64 `json:"n"`
	// Its blocks start at First among the volume's. Head of them hold its entry,
	// and Data more hold the records that the entry only names.
	First  uint32 `json:"at,omitempty"`
	Head   uint32 `json:"head"`
	Data   uint32 `json:"data,omitempty"`
	Failed bool   `json:"failed,omitempty"`
}

// Outline is what a list of runs shows of one that has ended.
type Outline struct {
	ID         string     `json:"id"`
	Federation uint64     `json:"federation"`
	Volume     uint64     `json:"volume"`
	Name       string     `json:"name"`
	Time       vtime.Kind `json:"time"`
	Until      vtime.Time `json:"until"`
	Floor      vtime.Time `json:"floor"`
	End        End        `json:"end"`
	Work       Work       `json:"work"`
	Recoveries int        `json:"recoveries,omitempty"`
	Moves      int        `json:"moves,omitempty"`
	Scenarios  int        `json:"scenarios,omitempty"`
}

// AddVolume adds a draft, in place of any other.
type AddVolume struct {
	// After is Archive.Latest, as the sender saw it.
	After    uint64  `json:"after"`
	Manifest cid.CID `json:"manifest"`
	Items    []Item  `json:"items"`
}

// Draft returns the volume that waits for its holders, or nil.
func (a *Archive) Draft() *Run {
	if n := len(a.Volumes); n > 0 && a.Volumes[n-1].Volume.Author != 0 {
		return a.Volumes[n-1]
	}
	return nil
}

// Sealed lists the volumes without the draft.
func (a *Archive) Sealed() []*Run {
	if a.Draft() != nil {
		return a.Volumes[:len(a.Volumes)-1]
	}
	return a.Volumes
}

// Find returns an archived run with its volume, which is nil if there is no such run.
func (a *Archive) Find(id string) (*Run, Item) { return a.findAfter(0, id) }

// Lookup returns the federation of a run, archived or not, and whether it has ended. It is 0 if there is no such run.
func (s *State) Lookup(id string) (federation uint64, ended bool) {
	if run := s.Run(id); run != nil {
		return run.Federation, run.End != nil
	}
	volume, item := s.Archive.Find(id)
	return item.Federation, volume != nil
}

// findAfter looks only in the volumes that were added after an index.
func (a *Archive) findAfter(index uint64, id string) (*Run, Item) {
	for _, v := range slices.Backward(a.Sealed()) {
		if v.Federation <= index {
			break
		}
		if i := slices.IndexFunc(v.Volume.Items, func(item Item) bool { return item.ID == id }); i >= 0 {
			return v, v.Volume.Items[i]
		}
	}
	return nil, Item{}
}

// Needs reports whether one of the volume's blocks, by its position, belongs to a run that is still there.
func (v *Volume) Needs(block int) bool {
	i, _ := slices.BinarySearchFunc(v.Items, block+1, func(item Item, next int) int { return cmp.Compare(int(item.First), next) })
	return i > 0 && block < int(v.Items[i-1].First)+int(v.Items[i-1].Head)+int(v.Items[i-1].Data)
}

func (a *Archive) room() error {
	if perVolume*len(a.Volumes)+perItem*a.Runs >= maxArchiveBytes {
		return fmt.Errorf("the pool keeps %d ended runs, whose index fills its limit of %d MiB; "+
			"p2pfed status --all lists them, and p2pfed remove makes room", a.Runs, maxArchiveBytes>>20)
	}
	return nil
}

// Extract returns a state that has nothing but a run that has ended, and its branches.
func (s *State) Extract(run *Run) *State {
	alone := &State{Format: Format, Runs: []*Run{run}}
	if run.Tree != nil {
		alone.EndedBranches = s.Parts(run)
	}
	return alone
}

func (s *State) addVolume(c *AddVolume, by wire.NodeID) {
	items := slices.DeleteFunc(slices.Clone(c.Items), func(item Item) bool {
		run := s.Federation(item.Federation)
		return run == nil || run.End == nil || run.Branch != nil || run.Volume != nil || run.ID != item.ID
	})
	for i := 1; i < len(items); i++ {
		if items[i-1].Federation >= items[i].Federation {
			return
		}
	}
	if c.After != s.Archive.Latest || by == 0 {
		return
	}
	s.Archive.Volumes, s.Archive.Latest = slices.Clip(s.Archive.Sealed()), s.Index
	if len(items) > 0 {
		s.Archive.Volumes = append(s.Archive.Volumes, &Run{
			Federation: s.Index, Plan: &plan.Plan{}, End: &End{}, Files: &Checkpoint{Manifest: c.Manifest}, Volume: &Volume{Items: items, Author: by},
		})
	}
}

// sealDraft follows every entry, since the loss of a node may leave a draft with all the holders that it can have.
func (s *State) sealDraft() {
	draft := s.Archive.Draft()
	if draft == nil {
		return
	}
	up := slices.DeleteFunc(slices.Clone(draft.Files.Holders), func(id wire.NodeID) bool { return !s.IsUp(id) })
	if len(up) < max(1, s.PossibleCopies()) {
		return
	}
	items := slices.DeleteFunc(slices.Clone(draft.Volume.Items), func(item Item) bool { return !s.mayArchive(s.Federation(item.Federation)) })
	s.Archive.Runs += len(items)
	s.Archive.setVolume(draft, Volume{Items: items})
	s.outlineRecent(draft.Federation, items)
	s.drop(func(federation uint64) bool {
		_, archived := findItem(items, federation)
		return archived
	})
}

func findItem(items []Item, federation uint64) (int, bool) {
	return slices.BinarySearchFunc(items, federation, func(item Item, n uint64) int { return cmp.Compare(item.Federation, n) })
}

// setVolume changes a volume, or drops it if no run is left in it.
func (a *Archive) setVolume(old *Run, v Volume) {
	if len(v.Items) > 0 {
		replace(&a.Volumes, old).Volume = &v
	} else {
		a.Volumes = slices.DeleteFunc(slices.Clone(a.Volumes), func(o *Run) bool { return o == old })
	}
}

// outlineRecent keeps the runs that ended last in sight, though some are about to be archived.
func (s *State) outlineRecent(volume uint64, items []Item) {
	ends := map[uint64]*End{}
	for _, run := range s.Submitted() {
		if run.End != nil {
			ends[run.Federation] = run.End
		}
	}
	for _, o := range s.Archive.Recent {
		ends[o.Federation] = &o.End
	}
	recent := latest(ends, RecentRuns)
	outlines := slices.DeleteFunc(slices.Clone(s.Archive.Recent), func(o Outline) bool { return !recent[o.Federation] })
	for _, item := range items {
		if recent[item.Federation] {
			outlines = append(outlines, s.outline(s.Federation(item.Federation), volume))
		}
	}
	s.Archive.Recent = outlines
}

func (s *State) outline(run *Run, volume uint64) Outline {
	o := Outline{
		ID: run.ID, Federation: run.Federation, Volume: volume, Name: run.Plan.Name, Time: run.Plan.Time, Until: run.Plan.Until,
		Floor: run.Plan.Until, End: *run.End, Work: run.Work(), Recoveries: run.Recoveries, Moves: run.Moves,
	}
	if run.Tree != nil {
		o.Scenarios = len(run.Tree.Leaves())
	}
	if run.End.Failure != "" {
		for _, part := range s.Parts(run) {
			o.Floor = min(o.Floor, part.Floor().Time)
		}
	}
	return o
}

// remove takes a run out of its volume, or out of the draft. It reports whether the run was archived.
func (a *Archive) remove(federation uint64) bool {
	for _, v := range slices.Backward(a.Volumes) {
		i, found := findItem(v.Volume.Items, federation)
		if !found {
			continue
		}
		a.setVolume(v, Volume{Items: slices.Delete(slices.Clone(v.Volume.Items), i, i+1), Author: v.Volume.Author})
		if v.Volume.Author != 0 {
			return false
		}
		a.Runs--
		a.Recent = slices.DeleteFunc(slices.Clone(a.Recent), func(o Outline) bool { return o.Federation == federation })
		return true
	}
	return false
}
