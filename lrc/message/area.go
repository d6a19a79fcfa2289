package message

import (
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Area is a union of regions. With none it is the default region, which overlaps all.
type Area = []ddm.Region

var everywhere = Area{nil}

// Parts returns an area's regions. The default region is one without ranges.
func Parts(a Area) Area {
	if len(a) == 0 {
		return everywhere
	}
	return a
}

// Overlap reports whether two areas do.
func Overlap(a, b Area) bool {
	return slices.ContainsFunc(Parts(a), func(r ddm.Region) bool { return slices.ContainsFunc(Parts(b), r.Overlaps) })
}

// AppendArea appends an area's encoding.
func AppendArea(b []byte, a Area) []byte {
	b = wire.AppendUint(b, len(a))
	for _, r := range a {
		b = r.Append(b)
	}
	return b
}

// ReadArea reads what AppendArea wrote.
func ReadArea(r *wire.Reader) (a Area) {
	for range r.Count() {
		a = append(a, ddm.Read(r))
	}
	return a
}
