package discovery

import (
	"context"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Topics carries the best-effort data of classic federates, on the topics of package ddm.
type Topics = ddm.Router

// gossipTopics is the [ddm.Pubsub] on gossipsub. But for receive, only run uses it.
type gossipTopics struct {
	gossip  *Gossip
	topics  *Topics
	wake    chan struct{}
	handles map[string]*pubsub.Topic
	leave   map[string]pubsub.RelayCancelFunc
}

// ServeTopics serves topics for as long as the router runs.
func (g *Gossip) ServeTopics() *Topics {
	t := g.newTopics()
	go t.run()
	return t.topics
}

func (g *Gossip) newTopics() *gossipTopics {
	t := &gossipTopics{gossip: g, wake: make(chan struct{}, 1), handles: map[string]*pubsub.Topic{}, leave: map[string]pubsub.RelayCancelFunc{}}
	t.topics = ddm.NewRouter(t, func() { wake(t.wake) })
	return t
}

// run makes all calls to gossipsub, since they block. So a batch is whatever has
// come while the one before it was signed.
func (t *gossipTopics) run() {
	var tick <-chan time.Time
	for {
		select {
		case <-t.gossip.ctx.Done():
			return
		case <-t.wake:
			t.topics.Flush()
			if tick == nil {
				tick = time.After(actor.Tick)
			}
		case <-tick:
			tick = nil
			if t.tick() {
				tick = time.After(actor.Tick)
			}
		}
	}
}

// tick reports whether another must follow.
func (t *gossipTopics) tick() bool {
	again := t.topics.Tick()
	for name, topic := range t.handles {
		if !t.topics.Uses(name) && topic.Close() == nil {
			_ = t.gossip.router.UnregisterTopicValidator(name) // it fails only once the router has stopped
			delete(t.handles, name)
		}
	}
	return again
}

func (t *gossipTopics) handle(name string) (*pubsub.Topic, error) {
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

// receive takes a message as its validator, so that it needs no queue of its
// own and is not forwarded: its publisher has sent it to all that it addresses.
func (t *gossipTopics) receive(_ context.Context, via peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	if via == t.gossip.self {
		return pubsub.ValidationAccept
	}
	from, isMember := t.gossip.member(m.GetFrom())
	if !isMember || t.topics.Receive(from, m.GetData()) != nil {
		return pubsub.ValidationReject
	}
	return pubsub.ValidationIgnore
}

// Join fails only once the router has stopped.
func (t *gossipTopics) Join(name string) bool {
	topic, err := t.handle(name)
	if err != nil {
		return false
	}
	t.gossip.host.note(name, true)
	leave, err := topic.Relay()
	if err == nil {
		t.leave[name] = leave
	}
	return err == nil
}

func (t *gossipTopics) Leave(name string) {
	t.gossip.host.note(name, false)
	t.leave[name]()
	delete(t.leave, name)
}

func (t *gossipTopics) Publish(name string, batch []byte) {
	if topic, err := t.handle(name); err == nil {
		_ = topic.Publish(t.gossip.ctx, batch) // it may be lost in any case
	}
}

func (t *gossipTopics) Nodes(name string) (nodes []wire.NodeID) {
	for _, id := range t.gossip.router.ListPeers(name) {
		if node, ok := t.gossip.member(id); ok {
			nodes = append(nodes, node)
		}
	}
	return nodes
}
