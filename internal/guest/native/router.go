package native

import (
	"slices"
	"sync"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// router carries frames between the federates of a child, by the same rules as the node's router.
type router struct {
	mu        sync.Mutex
	applied   uint64
	receivers map[address]receiver
	// early holds the frames of epochs that the child has not been told all of.
	early []localFrame
}

type address struct {
	federation uint64
	federate   uint32
}

type receiver struct {
	*member
	run *pool.Run
}

// localFrame is a frame for the child's own node.
type localFrame struct {
	from  *member
	node  wire.NodeID
	frame []byte
}

func (r *router) deliver(p localFrame) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.route(p) {
		r.early = append(r.early, p)
	}
}

func (r *router) route(p localFrame) bool {
	in := wire.NewReader(p.frame)
	h := in.Header()
	if h.Epoch > r.applied {
		return false
	}
	switch to := r.receivers[address{h.Federation, h.To}]; {
	case to.member == nil: // it may be in another child
		p.from.transmit(p.node, p.frame)
	case to.run.Plan.Replicated() && to.run.Federates[h.From].Host != p.node: // a node votes only for what it hosts
	default:
		to.Deliver(p.frame)
	}
	return true
}

func (r *router) update(applied uint64, members map[uint64]*member, runs map[uint64]*pool.Run) {
	receivers := map[address]receiver{}
	for _, m := range members {
		receivers[address{m.Federation, uint32(m.Incarnation.Federate)}] = receiver{m, runs[m.Federation]}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.applied, r.receivers = applied, receivers
	r.early = slices.DeleteFunc(r.early, r.route)
}
