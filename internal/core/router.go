package core

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/link"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// router carries frames between federates and links. It is safe for concurrent use.
type router struct {
	self    wire.NodeID
	boot    uint64
	network Network
	trace   trace.Sink

	linksMu sync.RWMutex
	links   map[wire.NodeID]*link.Link
	// recorded is set once the log has this boot. Until then links send nothing,
	// since a peer would ignore every later boot that does not count higher.
	recorded bool

	unpushedMu sync.Mutex
	unpushed   []*link.Link
	pushDue    atomic.Bool

	mu        sync.Mutex
	applied   uint64
	receivers map[address]receiver
	// early holds the frames of epochs that this node has not reached. There
	// are few: their senders cannot finish a round without their receivers.
	early []arrival
}

// arrival is a frame with the node that sent it.
type arrival struct {
	from  wire.NodeID
	frame []byte
}

// receiver is a federate here. Its run is set if that has replicas, whose frames count as votes.
type receiver struct {
	deliver func(frame []byte)
	run     *pool.Run
}

type address struct {
	federation uint64
	federate   uint32
}

func newRouter(cfg *Config) *router {
	return &router{self: cfg.Self, boot: cfg.Boot, network: cfg.Network, trace: cfg.Trace, links: map[wire.NodeID]*link.Link{}}
}

func (r *router) link(id wire.NodeID) *link.Link {
	r.linksMu.RLock()
	l := r.links[id]
	r.linksMu.RUnlock()
	if l != nil {
		return l
	}
	r.linksMu.Lock()
	defer r.linksMu.Unlock()
	if r.links[id] == nil {
		r.links[id] = link.New(link.Config{
			Boot: pool.Starts(r.boot), Held: !r.recorded, Deliver: func(frame []byte) { r.deliver(arrival{id, frame}) },
			Wake:     func() { r.network.WakeLink(id) },
			Repeated: func() { r.trace(trace.Event{Kind: trace.LinkRepeat}) },
		})
	}
	return r.links[id]
}

func (r *router) releaseLinks() {
	r.linksMu.Lock()
	r.recorded = true
	ids := slices.Sorted(maps.Keys(r.links))
	r.linksMu.Unlock()
	for _, id := range ids {
		r.link(id).Release()
	}
}

func (r *router) tick(roster *pool.Roster) {
	r.linksMu.RLock()
	ids := slices.Sorted(maps.Keys(r.links))
	r.linksMu.RUnlock()
	for _, id := range ids {
		if l := r.link(id); roster.IsUp(id) {
			l.Tick()
		} else {
			l.Discard()
		}
	}
}

func (r *router) transmit(to wire.NodeID, frame []byte) {
	if to == r.self {
		r.deliver(arrival{to, frame})
	} else if l := r.link(to); l.Queue(frame) {
		r.unpushedMu.Lock()
		r.unpushed = append(r.unpushed, l)
		r.pushDue.Store(true)
		r.unpushedMu.Unlock()
	}
}

// push sends what transmit has queued, in that order.
func (r *router) push() {
	if !r.pushDue.Load() {
		return
	}
	var space [8]*link.Link
	r.unpushedMu.Lock()
	links := append(space[:0], r.unpushed...)
	r.unpushed = r.unpushed[:0]
	r.pushDue.Store(false)
	r.unpushedMu.Unlock()
	for _, l := range links {
		l.Push()
	}
}

func (r *router) deliver(a arrival) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.route(a) {
		r.early = append(r.early, a)
		r.trace(trace.Event{Kind: trace.FrameEarly})
	}
}

// route refuses a frame until this node has adopted its epoch. Only then is it
// known whether the receiver runs here, and has voided what the frame replaces.
func (r *router) route(a arrival) bool {
	in := wire.NewReader(a.frame)
	h := in.Header()
	if h.Epoch > r.applied {
		return false
	}
	switch to := r.receivers[address{h.Federation, h.To}]; {
	case to.deliver == nil:
	case to.run != nil && (int(h.From) >= len(to.run.Federates) || to.run.Federates[h.From].Host != a.from): // a node votes only for what it hosts
	default:
		to.deliver(a.frame)
	}
	return true
}

// update adopts a state, with the federates that run here in it. They must have been told of it already.
func (r *router) update(state *pool.State, receivers map[address]receiver) {
	if m := state.Member(r.self); !r.recorded && m != nil && m.Boot == r.boot {
		r.releaseLinks()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.applied, r.receivers = state.Index, receivers
	r.early = slices.DeleteFunc(r.early, r.route)
}
