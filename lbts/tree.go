package lbts

import "github.com/p2pfed/p2pfed/internal/wire"

const (
	fanOut = 4
	nobody = -1
)

// place is one member's position in the tree. The first member on each host
// speaks for the others there, so a round costs two messages per host however
// many members it has. The tree has two roots, which exchange their halves and
// so save a hop; two hosts need a single one.
type place struct {
	parent   int
	twin     int // the other root
	children []int
	via      []int // for each member, the child it is under
}

func locate(self int, hosts []wire.NodeID) place {
	parents := make([]int, len(hosts))
	speakerOf := map[wire.NodeID]int{}
	var speakers []int
	for member, host := range hosts {
		if speaker, ok := speakerOf[host]; ok {
			parents[member] = speaker
			continue
		}
		parents[member] = nobody
		if i := len(speakers) - 2; i >= 0 {
			parents[member] = speakers[i%2+2*(i/(2*fanOut))]
		}
		speakerOf[host] = member
		speakers = append(speakers, member)
	}

	p := place{parent: parents[self], twin: nobody, via: make([]int, len(hosts))}
	if p.parent == nobody && len(speakers) > 1 {
		p.twin = speakers[0] + speakers[1] - self
	}
	for member, parent := range parents { // a parent precedes its children
		switch parent {
		case self:
			p.children = append(p.children, member)
			p.via[member] = member
		case nobody:
			p.via[member] = nobody
		default:
			p.via[member] = p.via[parent]
		}
	}
	return p
}
