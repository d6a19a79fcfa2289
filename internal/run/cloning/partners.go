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

// Partners finds the members that share a scenario with one: those whose regions overlap its own.
func Partners(b *plan.Branch, member int) *lrc.CloneMap {
	clones := &lrc.CloneMap{Partners: make([][]int, len(b.Originals))}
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
		clones.Roles = append(clones.Roles, c.Of)
		if slices.ContainsFunc(c.Points, overlaps) {
			clones.Partners[c.Of] = append(clones.Partners[c.Of], m)
		}
	}
	return clones
}
