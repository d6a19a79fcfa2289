package ddm

import (
	"iter"
	"math"
	"math/bits"
	"slices"
)

// The grid has a level for each power of two: the cells of that size that start
// at its multiples. A region picks the level from its own extent, in each of its
// first two dimensions. Classic federates use fine cells, and managed ones coarse.

const (
	// MaxCells is the most cells that a region has.
	MaxCells = 5 * 5
	// splitDimensions is how many leading dimensions are cut into cells.
	splitDimensions = 2
)

// fineSize is the power of two that is over a quarter and at most half of the extent, or 1.
func (x Range) fineSize() uint64 { return 1 << max(bits.Len64(x.Upper-x.Lower)-2, 0) }

// coarseSize is the least power of two that is at least the extent. It is 0 for 2^64.
func (x Range) coarseSize() uint64 { return 1 << bits.Len64(x.Upper-x.Lower-1) }

// Snap returns r widened to the edges of its fine cells, in every dimension. So
// most moves that are small beside the extent leave the result as it was, and a
// range grows by about a third on average.
//
// The result has a larger extent than r and may snap to a coarser level: call
// Snap and Cells on the exact region.
func (r Region) Snap() Region {
	snapped := slices.Clone(r)
	for i, x := range r {
		size := x.fineSize()
		snapped[i].Lower = x.Lower &^ (size - 1)
		snapped[i].Upper = cellEnd(x.Upper-1, size)
	}
	return snapped
}

// Cells returns the fine cells that tile Snap(): at most MaxCells, since only
// the first two dimensions are split. In the others every cell has the whole
// snapped range. The default region is its own only cell.
func (r Region) Cells() (cells []Region) {
	r.tile(r.Snap(), 0, Range.fineSize, func(cell Region) bool {
		cells = append(cells, slices.Clone(cell))
		return true
	})
	return cells
}

// CoarseCells yields at most four cells that cover r, and are unbounded in all but
// its first two dimensions. They change less often than Cells as r moves, which suits
// a caller that must tell every peer of each change. A cell is valid only until the next.
func (r Region) CoarseCells() iter.Seq[Region] {
	return func(yield func(Region) bool) {
		cell := slices.Clone(r)
		for i := range cell {
			cell[i].Lower, cell[i].Upper = 0, math.MaxUint64
		}
		r.tile(cell, 0, Range.coarseSize, yield)
	}
}

// tile sets cell to each that r touches from its range i on, and reports whether yield wants more.
func (r Region) tile(cell Region, i int, level func(Range) uint64, yield func(Region) bool) bool {
	if i == min(len(r), splitDimensions) {
		return yield(cell)
	}
	size := level(r[i])
	for lower := r[i].Lower &^ (size - 1); lower < r[i].Upper; lower = cell[i].Upper {
		cell[i].Lower, cell[i].Upper = lower, cellEnd(lower, size)
		if !r.tile(cell, i+1, level, yield) {
			return false
		}
	}
	return true
}

// cellEnd returns the upper edge of the cell that holds v. The last cell of a
// level ends one short of 2^64, at a value that no range can hold.
func cellEnd(v, size uint64) uint64 { return min(v|(size-1), math.MaxUint64-1) + 1 }
