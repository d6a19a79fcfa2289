package ddm

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// anyBound favours the places where bounds meet and where arithmetic wraps.
var anyBound = rapid.OneOf(
	rapid.Uint64Range(0, 12),
	rapid.Uint64Range(1<<63-6, 1<<63+6),
	rapid.Uint64Range(math.MaxUint64-12, math.MaxUint64),
	rapid.Uint64(),
)

var anyRegion = rapid.Custom(func(t *rapid.T) (r Region) {
	used := rapid.IntRange(0, 15).Draw(t, "dimensions")
	for d := range fom.DimensionHandle(4) {
		if used>>d&1 == 1 {
			ends := rapid.SliceOfNDistinct(anyBound, 2, 2, rapid.ID).Draw(t, "bounds")
			r = append(r, Range{1 << (20 * d), slices.Min(ends), slices.Max(ends)})
		}
	}
	return r
})

// overlapByDefinition is the wording of the standard.
func overlapByDefinition(r, o Region) bool {
	common, meeting := 0, 0
	for _, a := range r {
		for _, b := range o {
			if a.Dimension == b.Dimension {
				common++
				if a.Lower < b.Upper && b.Lower < a.Upper {
					meeting++
				}
			}
		}
	}
	return len(r) == 0 || len(o) == 0 || common > 0 && meeting == common
}

func TestOverlaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		regions := rapid.SliceOfN(anyRegion, 10, 10).Draw(t, "regions")
		for _, r := range regions {
			for _, o := range regions {
				if got := r.Overlaps(o); got != overlapByDefinition(r, o) {
					t.Fatalf("%v overlaps %v: %v", r, o, got)
				}
			}
		}
	})
}

func TestEncodingRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := anyRegion.Draw(t, "region")
		b := want.Append(nil)
		for n := range len(b) + 1 {
			r := wire.NewReader(b[:n])
			got, err := Read(&r), r.Close()
			if whole := n == len(b); whole != (err == nil) || whole && !slices.Equal(got, want) {
				t.Fatalf("%d of %d bytes give %v, %v", n, len(b), got, err)
			}
		}
	})
}

func TestReadRefuses(t *testing.T) {
	var tooMany Region
	for d := range fom.DimensionHandle(MaxRanges + 1) {
		tooMany = append(tooMany, Range{d, 0, 1})
	}
	for name, region := range map[string]Region{
		"unsorted": {{2, 0, 1}, {1, 0, 1}},
		"repeated": {{1, 0, 1}, {1, 0, 1}},
		"empty":    {{1, 5, 5}},
		"wrapping": {{1, math.MaxUint64, 3}},
		"too many": tooMany,
	} {
		r := wire.NewReader(region.Append(nil))
		if got := Read(&r); got != nil || r.Err() == nil {
			t.Errorf("%s: got %v, %v", name, got, r.Err())
		}
	}
	r := wire.NewReader(tooMany[:MaxRanges].Append(nil))
	if len(Read(&r)) != MaxRanges {
		t.Error("a region at the limit is refused")
	}
}

func TestCellsTileSnap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := anyRegion.Draw(t, "region")
		snapped, cells := r.Snap(), r.Cells()
		if !covers(snapped, r) || len(cells) == 0 || len(cells) > MaxCells {
			t.Fatalf("snaps to %v, with %d cells", snapped, len(cells))
		}
		var total uint64
		for i, cell := range cells {
			if !cell.Valid() || !covers(snapped, cell) || !cell.Overlaps(r) || slices.ContainsFunc(cells[:i], cell.Overlaps) {
				t.Fatalf("cell %v of %v", cell, cells)
			}
			total += volume(cell)
		}
		if total != volume(snapped) {
			t.Fatalf("%v leaves part of %v bare", cells, snapped)
		}
	})
}

func TestCoarseCellsCoverARegion(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := anyRegion.Draw(t, "region")
		var cells, covered uint64
		for cell := range r.CoarseCells() {
			part := slices.Clone(r)
			for i, x := range cell {
				part[i].Lower, part[i].Upper = max(x.Lower, r[i].Lower), min(x.Upper, r[i].Upper)
			}
			if !part.Valid() {
				t.Fatalf("the cell %v misses the region", cell)
			}
			cells, covered = cells+1, covered+volume(part)
		}
		if cells == 0 || cells > 4 || covered != volume(r) {
			t.Fatalf("%d cells cover %d of %d", cells, covered, volume(r))
		}
	})
}

// The exchanges of managed federates have these cells in their checkpoints.
func TestTheCoarseCellsOfARegion(t *testing.T) {
	var got []Region
	for cell := range (Region{{1, 6, 11}, {2, 8, 12}, {3, 1, 2}}).CoarseCells() {
		got = append(got, slices.Clone(cell))
	}
	want := []Region{{{1, 0, 8}, {2, 8, 12}, {3, 0, math.MaxUint64}}, {{1, 8, 16}, {2, 8, 12}, {3, 0, math.MaxUint64}}}
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Error(got)
	}
}

func TestSnapIsTightAndSteady(t *testing.T) {
	const trials = 10_000
	random := rand.New(rand.NewPCG(1, 1))
	growth, steady := 0.0, 0
	for range trials {
		var r, moved Region
		for d := range fom.DimensionHandle(2) {
			lower, extent := random.Uint64N(1<<40), uint64(math.Exp2(8+16*random.Float64()))
			r = append(r, Range{d, lower, lower + extent})
			moved = append(moved, Range{d, lower + extent/100, lower + extent + extent/100})
		}
		growth += float64(volume(r.Snap())) / float64(volume(r))
		if slices.Equal(r.Snap(), moved.Snap()) {
			steady++
		}
	}
	if growth > 2*trials || steady < trials*85/100 {
		t.Errorf("the area grows %.2f times; %d of %d moves by 1%% change nothing", growth/trials, steady, trials)
	}
}

func covers(outer, inner Region) bool {
	return slices.EqualFunc(outer, inner, func(o, i Range) bool {
		return o.Dimension == i.Dimension && o.Lower <= i.Lower && i.Upper <= o.Upper
	})
}

// volume is modulo 2^64.
func volume(r Region) uint64 {
	v := uint64(1)
	for _, x := range r {
		v *= x.Upper - x.Lower
	}
	return v
}
