package lbts

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	fanOut = 4
	// fewHosts are all roots. One hop is then worth more than the messages that
	// a tree saves, and these often share a packet with data.
	fewHosts = 4
	nobody   = -1
)

// place is one member's position in the tree. The first member on each host
// speaks for the others there, so a round costs two messages per host however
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
	speakerOf := map[wire.NodeID]int{}
	var speakers []int
	for member, host := range hosts {
		speaker, ok := speakerOf[host]
		if !ok {
			speaker, speakerOf[host], speakers = nobody, member, append(speakers, member)
		}
		parents[member] = speaker
	}
	roots := speakers
	if len(speakers) > fewHosts {
		roots = speakers[:2]
		for i, speaker := range speakers[2:] {
			parents[speaker] = speakers[i%2+2*(i/(2*fanOut))]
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
