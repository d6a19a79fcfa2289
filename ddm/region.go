package ddm

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// MaxRanges is the most dimensions that a valid region has.
const MaxRanges = 1024

// Range is the values of one dimension from Lower up to, but not including, Upper.
type Range struct {
	Dimension fom.DimensionHandle `json:"dimension"`
	Lower     uint64              `json:"lower"`
	Upper     uint64              `json:"upper"`
}

// Region is one range for each of its dimensions, sorted by dimension. An
// empty Region is the default region, which overlaps every region.
type Region []Range

// Valid reports whether r has at most MaxRanges ranges, none of them empty, in
// strictly rising order of dimension. These are the regions that Read accepts.
func (r Region) Valid() bool {
	for i, x := range r {
		if x.Lower >= x.Upper || i > 0 && r[i-1].Dimension >= x.Dimension {
			return false
		}
	}
	return len(r) <= MaxRanges
}

// Overlaps follows IEEE 1516.1: two regions overlap if they have a dimension
// in common and their ranges meet in every such dimension, or if either is the
// default region.
func (r Region) Overlaps(o Region) bool {
	common := len(r) == 0 || len(o) == 0
	for len(r) > 0 && len(o) > 0 {
		switch a, b := &r[0], &o[0]; {
		case a.Dimension < b.Dimension:
			r = r[1:]
		case a.Dimension > b.Dimension:
			o = o[1:]
		case max(a.Lower, b.Lower) >= min(a.Upper, b.Upper):
			return false
		default:
			r, o, common = r[1:], o[1:], true
		}
	}
	return common
}

// Append appends the encoding of r. Equal regions have equal encodings, so
// that of a cell can name its topic.
func (r Region) Append(b []byte) []byte {
	b = wire.AppendUint(b, len(r))
	for _, x := range r {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, x.Dimension), x.Lower), x.Upper-x.Lower)
	}
	return b
}

// Read reads what Append wrote. It fails r, and returns nil, unless the region
// is Valid.
func Read(r *wire.Reader) Region {
	n := r.Below(min(MaxRanges, len(r.Rest())/3) + 1)
	if n == 0 {
		return nil
	}
	region := make(Region, n)
	for i := range region {
		dimension, lower := fom.DimensionHandle(r.Uint()), r.Uint()
		// A sum that wraps is below lower, and so not valid.
		region[i] = Range{dimension, lower, lower + r.Uint()}
	}
	if r.Err() != nil || !region.Valid() {
		r.Fail()
		return nil
	}
	return region
}
