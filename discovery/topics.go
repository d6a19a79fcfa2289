package discovery

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

const (
	// maxTopics is the most that a node joins, and also the most that it publishes on.
	maxTopics = 512
	// lingerTicks is how long a topic is kept after its last use. That outlasts
	// gossipsub's backoff, and a region's wavering at the edge of a cell.
	lingerTicks = 150
	// maxBatch keeps a message well within gossipsub's 1 MiB.
	maxBatch = 2 * hosting.MaxDatagram
	// tickBudget is the most bytes published in a tick, and so the most that
	// wait. Gossipsub keeps each message for 5 s, which makes 50 MiB.
	tickBudget = 1 << 20
)

// Topics carries the best-effort data of classic federates. It is a [hosting.Topics].
type Topics struct {
	gossip *Gossip
	wake   chan struct{}

	mu        sync.Mutex
	listeners map[uint64]listener // by token
	// relisten is set when the joined topics may not be the wanted ones.
	relisten bool
	outlets  map[string]*outlet
	queue    []*batch
	spent    int // bytes, in this tick

	// Only run uses these.
	ticks   int
	handles map[string]*pubsub.Topic
	joined  map[string]*membership
}

type listener struct {
	topics []string
	heard  func(wire.NodeID, []hosting.Datagram)
}

// outlet is a topic that the node's federates would publish on.
type outlet struct {
	nodes []wire.NodeID
	idle  int // ticks since the last question about it
	open  *batch
}

type batch struct {
	topic string
	data  []byte
}

type membership struct {
	leave pubsub.RelayCancelFunc
	// until is the tick at which it is left, or 0 while it is wanted.
	until int
}

// ServeTopics serves topics for as long as the router runs.
func (g *Gossip) ServeTopics() *Topics {
	t := g.newTopics()
	go t.run()
	return t
}

func (g *Gossip) newTopics() *Topics {
	return &Topics{
		gossip: g, wake: make(chan struct{}, 1), listeners: map[uint64]listener{}, outlets: map[string]*outlet{},
		handles: map[string]*pubsub.Topic{}, joined: map[string]*membership{},
	}
}

// Listen is that of [hosting.Topics].
func (t *Topics) Listen(token uint64, topics []string, heard func(wire.NodeID, []hosting.Datagram)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.listeners[token] = (listener{topics, heard}); heard == nil {
		delete(t.listeners, token)
	}
	t.relisten = true
	rouse(t.wake)
}

// Reaches is that of [hosting.Topics]. It knows only of the topics that it was asked about before.
func (t *Topics) Reaches(topic string, node wire.NodeID) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	o := t.outlets[topic]
	if o != nil {
		o.idle = 0
		return slices.Contains(o.nodes, node)
	}
	if len(t.outlets) < maxTopics {
		t.outlets[topic] = &outlet{}
		rouse(t.wake)
	}
	return false
}

// Publish is that of [hosting.Topics]. A batch is whatever has come while the one before it was signed.
func (t *Topics) Publish(topic string, to []hosting.Addressee, data []byte) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	o, size := t.outlets[topic], len(data)+20*(len(to)+1)
	if o == nil || len(data) > hosting.MaxDatagram || t.spent+size > tickBudget {
		return false
	}
	if t.spent += size; o.open == nil || len(o.open.data)+size > maxBatch {
		o.open = &batch{topic: topic}
		t.queue = append(t.queue, o.open)
		rouse(t.wake)
	}
	b := wire.AppendUint(o.open.data, len(to))
	for _, a := range to {
		b = wire.AppendUint(wire.AppendUint(b, a.Token), a.Number)
	}
	o.open.data = wire.AppendBytes(b, data)
	return true
}

// unbatch sorts a batch by addressee.
func unbatch(data []byte) (map[uint64][]hosting.Datagram, error) {
	byToken := map[uint64][]hosting.Datagram{}
	var to []hosting.Addressee
	r := wire.NewReader(data)
	for r.More() {
		to = to[:0]
		for range r.Count() {
			to = append(to, hosting.Addressee{Token: r.Uint(), Number: r.Uint()})
		}
		body := r.Bytes()
		for _, a := range to {
			byToken[a.Token] = append(byToken[a.Token], hosting.Datagram{Number: a.Number, Data: body})
		}
	}
	return byToken, r.Err()
}

// receive takes a message as its validator, so that it needs no queue of its
// own and is not forwarded: its publisher has sent it to all that it addresses.
func (t *Topics) receive(_ context.Context, via peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	if via == t.gossip.self {
		return pubsub.ValidationAccept
	}
	from, isMember := t.gossip.member(m.GetFrom())
	byToken, err := unbatch(m.GetData())
	if !isMember || err != nil {
		return pubsub.ValidationReject
	}
	for token, datagrams := range byToken {
		t.mu.Lock()
		heard := t.listeners[token].heard
		t.mu.Unlock()
		if heard != nil {
			heard(from, datagrams)
		}
	}
	return pubsub.ValidationIgnore
}

// run makes all calls to the router, since they block. It has no ticks while nothing is published or about to be left.
func (t *Topics) run() {
	var tick <-chan time.Time
	for {
		select {
		case <-t.gossip.ctx.Done():
			return
		case <-t.wake:
			if t.flush(); tick == nil {
				tick = time.After(actor.Tick)
			}
		case <-tick:
			if tick = nil; t.tick() {
				tick = time.After(actor.Tick)
			}
		}
	}
}

func (t *Topics) flush() {
	t.mu.Lock()
	queue := t.queue
	for _, b := range queue {
		if o := t.outlets[b.topic]; o != nil {
			o.open = nil
		}
	}
	t.queue = nil
	t.mu.Unlock()
	for _, b := range queue {
		if topic, err := t.handle(b.topic); err == nil {
			_ = topic.Publish(t.gossip.ctx, b.data) // it may be lost in any case
		}
	}
}

// tick reports whether another must follow.
func (t *Topics) tick() bool {
	t.ticks++
	t.flush()
	t.followListeners()
	outlets := t.followOutlets()
	for name, topic := range t.handles {
		if t.joined[name] == nil && outlets[name] == nil && topic.Close() == nil {
			_ = t.gossip.router.UnregisterTopicValidator(name) // it fails only once the router has stopped
			delete(t.handles, name)
		}
	}
	for _, m := range t.joined {
		if m.until != 0 {
			return true
		}
	}
	return len(outlets) > 0
}

func (t *Topics) handle(name string) (*pubsub.Topic, error) {
	if topic := t.handles[name]; topic != nil {
		return topic, nil
	}
	topic, err := t.gossip.router.Join(name)
	if err != nil {
		return nil, err
	}
	t.handles[name] = topic
	return topic, t.gossip.router.RegisterTopicValidator(name, t.receive, pubsub.WithValidatorInline(true))
}

func (t *Topics) followListeners() {
	left := false
	for name, m := range t.joined {
		if m.until == t.ticks {
			t.gossip.host.note(name, false)
			m.leave()
			delete(t.joined, name)
			left = true
		}
	}
	wanted := map[string]bool{}
	t.mu.Lock()
	if !t.relisten && !left {
		t.mu.Unlock()
		return
	}
	for _, l := range t.listeners {
		for _, name := range l.topics {
			wanted[name] = true
		}
	}
	t.relisten = false
	t.mu.Unlock()
	for name, m := range t.joined {
		if wanted[name] {
			m.until = 0
		} else if m.until == 0 {
			m.until = t.ticks + lingerTicks
		}
	}
	for name := range wanted {
		if t.joined[name] == nil && len(t.joined) < maxTopics {
			t.join(name)
		}
	}
}

// join fails only once the router has stopped.
func (t *Topics) join(name string) {
	if topic, err := t.handle(name); err == nil {
		t.gossip.host.note(name, true)
		if leave, err := topic.Relay(); err == nil {
			t.joined[name] = &membership{leave: leave}
		}
	}
}

// followOutlets finds out who is on the topics in use, and returns the outlets that remain.
func (t *Topics) followOutlets() map[string]*outlet {
	var used []string
	t.mu.Lock()
	for name, o := range t.outlets {
		if o.idle++; o.idle == 1 {
			used = append(used, name)
		} else if o.idle > lingerTicks {
			delete(t.outlets, name)
		}
	}
	outlets := maps.Clone(t.outlets)
	t.spent = 0
	t.mu.Unlock()
	for _, name := range used {
		var nodes []wire.NodeID
		for _, id := range t.gossip.router.ListPeers(name) {
			if node, ok := t.gossip.member(id); ok {
				nodes = append(nodes, node)
			}
		}
		t.mu.Lock()
		outlets[name].nodes = nodes
		t.mu.Unlock()
	}
	return outlets
}
