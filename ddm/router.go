package ddm

import (
	"maps"
	"slices"
	"sync"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	// MaxNodeTopics is the most that a node joins, and also the most that it publishes on.
	MaxNodeTopics = 512
	// lingerTicks is how long a topic is kept after its last use. That outlasts
	// gossipsub's backoff, and a region that goes to and fro at the edge of a cell.
	lingerTicks = 150
	// tickBudget is the most bytes published in a tick, and so the most that
	// wait. Gossipsub keeps each message for 5 s, which makes 50 MiB.
	tickBudget = 1 << 20
)

// Pubsub is the network below a Router. Only Flush and Tick call it, so it may block.
type Pubsub interface {
	// Join has the batches on a topic given to the router's Receive, and reports whether it could.
	Join(topic string) bool
	Leave(topic string)
	// Publish may keep the batch, and may lose it.
	Publish(topic string, batch []byte)
	// Nodes lists the other nodes that are known to have joined a topic.
	Nodes(topic string) []wire.NodeID
}

// Router is the Topics of a node. It joins the topics that the node's federates listen
// on, and batches what they publish. One goroutine must call Flush, Tick and Uses;
// the other methods are safe for concurrent use.
type Router struct {
	pubsub Pubsub
	wake   func()

	mu        sync.Mutex
	listeners map[uint64]listener // by token
	// relisten is set when the joined topics may not be the wanted ones.
	relisten bool
	outlets  map[string]*outlet
	queue    []*batch
	spent    int // bytes, in this tick

	ticks int
	// joined holds the tick at which each topic is left, or 0 while it is wanted.
	joined map[string]int
}

type listener struct {
	topics []string
	heard  func(wire.NodeID, []Datagram)
}

// outlet is a topic that the node's federates would publish on.
type outlet struct {
	nodes []wire.NodeID
	idle  int // ticks since Reaches was last asked about it
	open  *batch
}

type batch struct {
	topic string
	data  []byte
}

// NewRouter makes a router. Wake, which must not block or call the router, asks for
// a Flush soon and a Tick within a tick.
func NewRouter(pubsub Pubsub, wake func()) *Router {
	return &Router{pubsub: pubsub, wake: wake, listeners: map[uint64]listener{}, outlets: map[string]*outlet{}, joined: map[string]int{}}
}

// Listen implements Topics.
func (r *Router) Listen(token uint64, topics []string, heard func(wire.NodeID, []Datagram)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if heard == nil {
		delete(r.listeners, token)
	} else {
		r.listeners[token] = listener{topics, heard}
	}
	r.relisten = true
	r.wake()
}

// Reaches implements Topics. It knows of a topic only from the tick after it is first asked.
func (r *Router) Reaches(topic string, node wire.NodeID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if o := r.outlets[topic]; o != nil {
		o.idle = 0
		return slices.Contains(o.nodes, node)
	}
	if len(r.outlets) < MaxNodeTopics {
		r.outlets[topic] = &outlet{}
		r.wake()
	}
	return false
}

// Publish implements Topics. A batch is whatever has come since the last Flush.
func (r *Router) Publish(topic string, to []Addressee, data []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	o, size := r.outlets[topic], batchedSize(to, data)
	if o == nil || len(data) > MaxDatagram || r.spent+size > tickBudget {
		return false
	}
	r.spent += size
	if o.open == nil || len(o.open.data)+size > maxBatch {
		o.open = &batch{topic: topic}
		r.queue = append(r.queue, o.open)
		r.wake()
	}
	o.open.data = appendToBatch(o.open.data, to, data)
	return true
}

// Receive gives a batch from another node to its addressees here, unless it is malformed. It may keep the batch.
func (r *Router) Receive(from wire.NodeID, batch []byte) error {
	byToken, err := readBatch(batch)
	if err != nil {
		return err
	}
	for _, token := range slices.Sorted(maps.Keys(byToken)) {
		r.mu.Lock()
		heard := r.listeners[token].heard
		r.mu.Unlock()
		if heard != nil {
			heard(from, byToken[token])
		}
	}
	return nil
}

// Flush publishes the batches that wait.
func (r *Router) Flush() {
	r.mu.Lock()
	queue := r.queue
	for _, b := range queue {
		if o := r.outlets[b.topic]; o != nil {
			o.open = nil
		}
	}
	r.queue = nil
	r.mu.Unlock()
	for _, b := range queue {
		r.pubsub.Publish(b.topic, b.data)
	}
}

// Tick joins and leaves topics, and reports whether another tick must follow. None
// need while nothing is published or about to be left.
func (r *Router) Tick() (again bool) {
	r.ticks++
	r.Flush()
	r.followListeners()
	again = r.followOutlets()
	for _, until := range r.joined {
		again = again || until != 0
	}
	return again
}

// Uses reports whether the router has joined a topic, or may publish on it.
func (r *Router) Uses(topic string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, joined := r.joined[topic]
	return joined || r.outlets[topic] != nil
}

// followListeners leaves the topics that have lingered long enough, and joins the wanted ones that there is room for.
func (r *Router) followListeners() {
	var expired []string
	for name, until := range r.joined {
		if until == r.ticks {
			expired = append(expired, name)
		}
	}
	slices.Sort(expired)
	for _, name := range expired {
		r.pubsub.Leave(name)
		delete(r.joined, name)
	}

	r.mu.Lock()
	if !r.relisten && len(expired) == 0 {
		r.mu.Unlock()
		return
	}
	wanted := map[string]bool{}
	for _, l := range r.listeners {
		for _, name := range l.topics {
			wanted[name] = true
		}
	}
	r.relisten = false
	r.mu.Unlock()

	for name, until := range r.joined {
		if wanted[name] {
			r.joined[name] = 0
			delete(wanted, name)
		} else if until == 0 {
			r.joined[name] = r.ticks + lingerTicks
		}
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if len(r.joined) < MaxNodeTopics && r.pubsub.Join(name) {
			r.joined[name] = 0
		}
	}
}

// followOutlets finds out who is on the topics in use, drops the idle outlets, and reports whether any remain.
func (r *Router) followOutlets() bool {
	var used []string
	r.mu.Lock()
	for name, o := range r.outlets {
		o.idle++
		if o.idle == 1 {
			used = append(used, name)
		} else if o.idle > lingerTicks {
			delete(r.outlets, name)
		}
	}
	remain := len(r.outlets) > 0
	r.spent = 0
	r.mu.Unlock()
	slices.Sort(used)
	for _, name := range used {
		nodes := r.pubsub.Nodes(name)
		r.mu.Lock()
		r.outlets[name].nodes = nodes
		r.mu.Unlock()
	}
	return remain
}
