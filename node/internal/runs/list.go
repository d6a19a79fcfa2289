package runs

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// PageLength is the most runs that List returns.
const PageLength = 500

// Listed is a run in a list. It has no Volume unless it is archived.
type Listed struct {
	pool.Item
	Volume *pool.Run
}

// List returns a page of the runs whose federations follow one, oldest first.
func List(state *pool.State, after uint64) (listed []Listed) {
	cut := func() {
		slices.SortFunc(listed, func(a, b Listed) int { return cmp.Compare(a.Federation, b.Federation) })
		listed = listed[:min(len(listed), PageLength)]
	}
	for _, run := range state.Submitted() {
		if run.Federation > after {
			listed = append(listed, Listed{Item: pool.Item{ID: run.ID, Federation: run.Federation}})
		}
	}
	cut()
	for _, volume := range state.Archive.Sealed() {
		items := volume.Volume.Items
		if items[len(items)-1].Federation <= after || len(listed) == PageLength && items[0].Federation > listed[PageLength-1].Federation {
			continue
		}
		for _, item := range items {
			if item.Federation > after {
				listed = append(listed, Listed{item, volume})
			}
		}
		cut()
	}
	return listed
}
