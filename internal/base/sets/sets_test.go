package sets

import (
	"slices"
	"testing"
)

func TestSetsAreSortedAndNeverChanged(t *testing.T) {
	a, b := Of([]uint64{5, 1, 3, 1}), Of([]uint64{4, 3})
	for _, c := range []struct {
		name      string
		got, want []uint64
	}{
		{"union", Union(a, b), []uint64{1, 3, 4, 5}},
		{"union with nothing", Union(a, nil), []uint64{1, 3, 5}},
		{"common", Common(a, b), []uint64{3}},
		{"minus", Minus(a, b), []uint64{1, 5}},
		{"the first afterwards", a, []uint64{1, 3, 5}},
		{"the second afterwards", b, []uint64{3, 4}},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("%s is %v, want %v", c.name, c.got, c.want)
		}
	}
}
