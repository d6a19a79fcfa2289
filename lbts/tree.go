package lbts

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	fanOut = 4
	// Up to fewHosts hosts are all roots. Saving a hop is then worth more than the
	// messages that a tree would save, which often share a packet with data anyway.
	fewHosts = 4
	nobody   = -1
)

// place is one member's position in the tree. The first member on each host
// reports for the others there, so a round costs two messages per host however
// many members it has. The tree has several roots, which exchange their parts
// and so save a hop.
type place struct {
	parent   int
	peers    []int // the other roots, if this is one
	root     []int // for each member, the root it is under
	children []int
	via      []int // for each member, the child it is under
}

func locate(self int, hosts []wire.NodeID) place {
	parents := make([]int, len(hosts))
	firstOn := map[wire.NodeID]int{}
	var firsts []int
	for member, host := range hosts {
		first, ok := firstOn[host]
		if !ok {
			first, firstOn[host], firsts = nobody, member, append(firsts, member)
		}
		parents[member] = first
	}
	roots := firsts
	if len(firsts) > fewHosts {
		roots = firsts[:2]
		for i, first := range firsts[2:] {
			parents[first] = firsts[i%2+2*(i/(2*fanOut))]
		}
	}

	p := place{parent: parents[self], via: make([]int, len(hosts)), root: make([]int, len(hosts))}
	if p.parent == nobody {
		p.peers = slices.DeleteFunc(roots, func(root int) bool { return root == self })
	}
	for member, parent := range parents { // a parent precedes its children
		switch parent {
		case nobody:
			p.via[member], p.root[member] = nobody, member
		case self:
			p.children = append(p.children, member)
			p.via[member], p.root[member] = member, p.root[parent]
		default:
			p.via[member], p.root[member] = p.via[parent], p.root[parent]
		}
	}
	return p
}
