package ddm

import (
	"math"
	"math/bits"
	"slices"
)

const (
	// MaxCells is the most cells that a region has.
	MaxCells = 5 * 5
	// splitDimensions is how many leading dimensions Cells cuts, each in at most five.
	splitDimensions = 2
)

// Snap returns r widened to the edges of a grid. In each dimension the cell
// size is the power of two that is over a quarter and at most half of r's
// extent, or 1. So most moves that are small beside the extent leave the result
// as it was, and a range grows by about a third on average.
//
// The result has a larger extent than r and may snap to a coarser grid: call
// Snap and Cells on the exact region.
func (r Region) Snap() Region {
	snapped := slices.Clone(r)
	for i, x := range r {
		size := x.cellSize()
		snapped[i].Lower = x.Lower &^ (size - 1)
		snapped[i].Upper = cellEnd(x.Upper-1, size)
	}
	return snapped
}

// Cells returns the grid cells that tile Snap(): at most MaxCells, since only
// the first two dimensions are split. In the others every cell has the whole
// snapped range. The default region is its own only cell.
func (r Region) Cells() []Region {
	cells := []Region{r.Snap()}
	for i := range min(len(r), splitDimensions) {
		size := r[i].cellSize()
		var split []Region
		for _, whole := range cells {
			for lower := whole[i].Lower; lower < whole[i].Upper; lower = cellEnd(lower, size) {
				cell := slices.Clone(whole)
				cell[i].Lower, cell[i].Upper = lower, cellEnd(lower, size)
				split = append(split, cell)
			}
		}
		cells = split
	}
	return cells
}

func (x Range) cellSize() uint64 { return 1 << max(bits.Len64(x.Upper-x.Lower)-2, 0) }

// cellEnd returns the upper edge of the cell that holds v. The last cell of a
// grid ends one short of 2^64, at a value that no range can hold.
func cellEnd(v, size uint64) uint64 { return min(v|(size-1), math.MaxUint64-1) + 1 }
