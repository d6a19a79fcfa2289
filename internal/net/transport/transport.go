package transport

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/link"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// protocol has no version of its own, so that any two releases can tell each other theirs.
const protocol = "/p2pfed/stream"

const probeEvery = 500 * time.Millisecond

// Node is what a transport serves.
type Node interface {
	Receive(from wire.NodeID, plane wire.Plane, message []byte)
	Link(wire.NodeID) *link.Link
	Refused(wire.NodeID)
}

// Finder knows more ways to a member than its addresses.
type Finder interface {
	// Relayed returns this node's addresses through relays.
	Relayed() []string
	// Seek looks for a member that could not be dialled, and does not block.
	Seek(peer.ID)
}

// Config connects a transport.
type Config struct {
	Host host.Host
	// Roster returns the pool's members.
	Roster func() *pool.Roster
	// Timeout is the silence after which a connection is made anew. TCP would
	// wait for minutes after a long partition.
	Timeout time.Duration
	Trace   trace.Sink
	// Finder may be nil.
	Finder Finder
	// Admit is that of the host's Gate. A peer that it no longer admits is disconnected.
	Admit func(peer.ID) bool
}

// Transport implements core.Network. It is safe for concurrent use.
type Transport struct {
	cfg     Config
	node    Node
	started chan struct{}
	ctx     context.Context
	cancel  context.CancelFunc
	meters  [Gossip + 1]meter

	mu      sync.RWMutex
	remotes map[wire.NodeID]*remote
	running sync.WaitGroup
}

// New makes a transport that queues what it is given until Start.
func New(cfg Config) *Transport {
	t := &Transport{cfg: cfg, started: make(chan struct{}), remotes: map[wire.NodeID]*remote{}}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	return t
}

// Start begins to serve a node.
func (t *Transport) Start(node Node) {
	t.node = node
	close(t.started)
	t.cfg.Host.SetStreamHandler(protocol, t.read)
	t.running.Go(t.monitor)
}

// Close ends the writers. The readers end with the host.
func (t *Transport) Close() {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	t.running.Wait()
}

// Send implements core.Network.
func (t *Transport) Send(to wire.NodeID, plane wire.Plane, message []byte) {
	if r := t.remote(to); r != nil {
		r.writers[plane].queue(message)
	}
}

// WakeLink implements core.Network.
func (t *Transport) WakeLink(to wire.NodeID) {
	if r := t.remote(to); r != nil && !r.writers[wire.Link].push() {
		signal(r.writers[wire.Link].wake)
	}
}

// Silent lists the members that this node is sending to in vain.
func (t *Transport) Silent() (ids []wire.NodeID) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for id, r := range t.remotes {
		if r.unanswered.Load() >= t.patience() {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// Refusal says why a member's streams are refused, if they are.
func (t *Transport) Refusal(id wire.NodeID) string {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if r := t.remotes[id]; r != nil {
		return *r.refusal.Load()
	}
	return ""
}

// patience is the time-out in probes.
func (t *Transport) patience() int64 { return int64(t.cfg.Timeout/probeEvery) + 2 }

// remote returns nil for a node that is not a member.
func (t *Transport) remote(id wire.NodeID) *remote {
	t.mu.RLock()
	r := t.remotes[id]
	t.mu.RUnlock()
	if r != nil {
		return r
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if m := t.cfg.Roster().Member(id); m != nil && t.remotes[id] == nil && t.ctx.Err() == nil {
		if p, err := peer.Decode(m.Peer); err == nil {
			t.remotes[id] = t.newRemote(id, p)
		}
	}
	return t.remotes[id]
}

func (t *Transport) monitor() {
	ticker := time.NewTicker(probeEvery)
	defer ticker.Stop()
	for version := uint64(0); ; {
		select {
		case <-t.ctx.Done():
			return
		case <-ticker.C:
		}
		var dead []peer.ID
		var outdated []network.Conn
		t.mu.Lock()
		for id, r := range t.remotes {
			switch {
			case t.cfg.Roster().Member(id) == nil:
				r.cancel()
				delete(t.remotes, id)
			case r.probe():
				dead = append(dead, r.peer)
			default:
				outdated = append(outdated, superseded(t.cfg.Host.Network().ConnsToPeer(r.peer))...)
			}
		}
		t.mu.Unlock()
		if roster := t.cfg.Roster(); roster.Version != version {
			version = roster.Version
			dead = append(dead, slices.DeleteFunc(t.cfg.Host.Network().Peers(), t.cfg.Admit)...)
		}
		for _, conn := range outdated {
			t.running.Go(func() { conn.Close() }) // its streams move
		}
		for _, p := range dead {
			t.running.Go(func() { _ = t.cfg.Host.Network().ClosePeer(p) }) // its writers dial again
		}
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
