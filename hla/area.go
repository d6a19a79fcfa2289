package hla

import (
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// area is a union of regions. With none it is the default region.
type area = []ddm.Region

var everywhere = area{nil}

func partsOf(a area) area {
	if len(a) == 0 {
		return everywhere
	}
	return a
}

func overlap(a, b area) bool {
	return slices.ContainsFunc(partsOf(a), func(r ddm.Region) bool { return slices.ContainsFunc(partsOf(b), r.Overlaps) })
}

func sameArea(a, b area) bool { return slices.EqualFunc(a, b, slices.Equal) }

func appendArea(b []byte, a area) []byte {
	b = wire.AppendUint(b, len(a))
	for _, r := range a {
		b = r.Append(b)
	}
	return b
}

func readArea(r *wire.Reader) (a area) {
	for range r.Count() {
		a = append(a, ddm.Read(r))
	}
	return a
}
