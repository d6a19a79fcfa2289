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
//  2. That node and then others become the draft's holders, as they do for any checkpoint.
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
	// Runs counts the runs in sealed volumes.
	Runs int `json:"runs,omitempty"`
	// Recent outlines the recent runs that were archived early because of their size.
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

// addDraft leaves out the runs that have been removed since the volume was written.
func (a *Archive) addDraft(c *AddVolume, runs *RunTable, e entry) {
	items := slices.DeleteFunc(slices.Clone(c.Items), func(item Item) bool {
		run := runs.findRun(item.Federation)
		return run == nil || run.End == nil || run.Branch != nil || run.ID != item.ID
	})
	for i := 1; i < len(items); i++ {
		if items[i-1].Federation >= items[i].Federation {
			return
		}
	}
	if c.After != a.Latest || e.by == 0 {
		return
	}
	a.Volumes, a.Latest = slices.Clip(a.Sealed()), e.index
	if len(items) > 0 {
		a.Volumes = append(a.Volumes, &Run{
			Federation: e.index, Plan: &plan.Plan{}, End: &End{}, Files: &Checkpoint{Manifest: c.Manifest}, Volume: &Volume{Items: items, Author: e.by},
		})
	}
}

// sealDraft drops the runs of the draft from the table, once the draft has all the holders that it can have.
func (a *Archive) sealDraft(roster *Roster, runs *RunTable) {
	draft := a.Draft()
	if draft == nil {
		return
	}
	up := slices.DeleteFunc(slices.Clone(draft.Files.Holders), func(id wire.NodeID) bool { return !roster.IsUp(id) })
	if len(up) < max(1, roster.PossibleCopies()) {
		return
	}
	items := slices.DeleteFunc(slices.Clone(draft.Volume.Items), func(item Item) bool { return !mayArchive(roster, runs, runs.findRun(item.Federation)) })
	a.Runs += len(items)
	a.setVolume(draft, Volume{Items: items})
	a.outlineRecent(runs, draft.Federation, items)
	runs.dropRuns(func(federation uint64) bool {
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

// outlineRecent keeps outlines of the archived runs that are among the RecentRuns that ended last.
func (a *Archive) outlineRecent(runs *RunTable, volume uint64, items []Item) {
	ends := map[uint64]*End{}
	for _, run := range runs.Submitted() {
		if run.End != nil {
			ends[run.Federation] = run.End
		}
	}
	for _, o := range a.Recent {
		ends[o.Federation] = &o.End
	}
	recent := latest(ends, RecentRuns)
	outlines := slices.DeleteFunc(slices.Clone(a.Recent), func(o Outline) bool { return !recent[o.Federation] })
	for _, item := range items {
		if recent[item.Federation] {
			outlines = append(outlines, outline(runs, runs.findRun(item.Federation), volume))
		}
	}
	a.Recent = outlines
}

func outline(runs *RunTable, run *Run, volume uint64) Outline {
	o := Outline{
		ID: run.ID, Federation: run.Federation, Volume: volume, Name: run.Plan.Name, Time: run.Plan.Time, Until: run.Plan.Until,
		Floor: run.Plan.Until, End: *run.End, Work: run.Work(), Recoveries: run.Recoveries, Moves: run.Moves,
	}
	if run.Tree != nil {
		o.Scenarios = len(run.Tree.Leaves())
	}
	if run.End.Failure != "" {
		for _, part := range runs.Parts(run) {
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
