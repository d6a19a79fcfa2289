package runs

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestPagesListEveryRunOnce(t *testing.T) {
	state, want := &pool.State{}, []uint64{}
	for v := range uint64(12) {
		volume := &pool.Volume{}
		for i := range uint64(100) {
			volume.Items = append(volume.Items, pool.Item{Federation: 1 + v%3 + 4*(100*(v/3)+i)}) // runs end in any order
			want = append(want, volume.Items[i].Federation)
		}
		state.Archive.Volumes = append(state.Archive.Volumes, &pool.Run{Volume: volume})
		state.Runs, want = append(state.Runs, &pool.Run{Federation: 4 + 400*v}), append(want, 4+400*v)
	}
	var got []uint64
	for page := List(state, 0); len(page) > 0; page = List(state, got[len(got)-1]) {
		for _, run := range page {
			got = append(got, run.Federation)
		}
	}
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("the pages have %d of %d runs, or in another order", len(got), len(want))
	}
}
