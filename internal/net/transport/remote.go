package transport

import (
	"context"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	p2p "github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// remote is this node's side of the streams to one member.
type remote struct {
	t       *Transport
	id      wire.NodeID
	peer    peer.ID
	ctx     context.Context
	cancel  context.CancelFunc
	writers [wire.Planes]*writer
	// unanswered is 0 if the member was heard after the last attempt to send
	// to it. Otherwise it counts the probe times since the first such attempt.
	unanswered atomic.Int64
	refusal    atomic.Pointer[string]
}

func (t *Transport) newRemote(id wire.NodeID, p peer.ID) *remote {
	r := &remote{t: t, id: id, peer: p}
	r.ctx, r.cancel = context.WithCancel(t.ctx)
	r.refusal.Store(new(""))
	for plane := range wire.Planes {
		r.writers[plane] = &writer{remote: r, plane: plane, wake: make(chan struct{}, 1), retry: make(chan struct{}, 1)}
		t.running.Go(r.writers[plane].run)
	}
	return r
}

// probe asks a silent member for a sign of life, and reports whether its
// connection should be given up.
func (r *remote) probe() bool {
	n := r.unanswered.Load()
	if n == 0 || !r.unanswered.CompareAndSwap(n, n+1) {
		return false
	}
	connected := r.t.cfg.Host.Network().Connectedness(r.peer) == network.Connected
	if connected || r.t.cfg.Roster().IsUp(r.id) {
		r.writers[wire.Control].queue(nil)
	}
	return connected && (n+1)%r.t.patience() == 0
}

func (r *remote) refuse(name, why string) {
	if *r.refusal.Swap(&why) != why {
		r.t.cfg.Trace(trace.Event{Kind: trace.BadInput, Node: name, Detail: why})
	}
}

// Open returns a stream to a member, for a protocol of the caller's.
func (t *Transport) Open(ctx context.Context, to wire.NodeID, id p2p.ID) (network.Stream, error) {
	r := t.remote(to)
	if r == nil {
		return nil, swarm.ErrGaterDisallowedConnection
	}
	return r.open(ctx, id)
}

func (r *remote) open(ctx context.Context, id p2p.ID) (network.Stream, error) {
	cfg, roster := &r.t.cfg, r.t.cfg.Roster()
	m := roster.Member(r.id)
	if m == nil {
		return nil, swarm.ErrGaterDisallowedConnection
	}
	ctx, cancel := context.WithTimeout(ctx, 2*dialTimeout)
	defer cancel()
	var relayed []string
	if cfg.Finder != nil {
		relayed = cfg.Finder.Relayed()
	}
	err := dialMember(ctx, cfg.Host, roster, m, relayed)
	if err == nil {
		return cfg.Host.NewStream(network.WithNoDial(ctx, "it has been dialled"), r.peer, id)
	}
	if processIsGone(err) {
		r.t.node.Refused(r.id)
	}
	if cfg.Finder != nil && m.Presence != pool.Left {
		cfg.Finder.Seek(r.peer)
	}
	return nil, err
}

// Ping returns the connection on which a member has answered a probe, or nil.
func (t *Transport) Ping(ctx context.Context, m *pool.Member) network.Conn {
	r := t.remote(m.ID)
	if r == nil {
		return nil
	}
	s, err := r.open(ctx, protocol)
	if err != nil {
		return nil
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })() // ends a read that blocks
	if _, err = s.Write(wire.AppendBytes([]byte{wire.Version, byte(wire.Control)}, nil)); err == nil {
		_, err = s.Read(make([]byte, 1))
	}
	if err != nil {
		return nil
	}
	return s.Conn()
}
