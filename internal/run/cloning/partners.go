package cloning

import (
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc"
)

func region(point int) ddm.Region {
	return ddm.Region{{Lower: uint64(point), Upper: uint64(point) + 1}}
}

// Cast finds the members whose regions overlap those of one.
func Cast(b *plan.Branch, member int) *lrc.CloneMap {
	cast := &lrc.CloneMap{Partners: make([][]int, len(b.Originals))}
	var regions ddm.Index[int]
	for _, point := range b.Clones[member].Points {
		regions.Add(region(point), point)
	}
	overlaps := func(point int) bool {
		for range regions.Overlapping(region(point)) {
			return true
		}
		return false
	}
	for m, c := range b.Clones {
		if cast.Roles = append(cast.Roles, c.Of); slices.ContainsFunc(c.Points, overlaps) {
			cast.Partners[c.Of] = append(cast.Partners[c.Of], m)
		}
	}
	return cast
}
