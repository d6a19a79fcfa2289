package transport

import (
	"context"
	"errors"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/p2pfed/p2pfed/internal/trace"
	"github.com/p2pfed/p2pfed/internal/wire"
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

func (r *remote) open() (network.Stream, error) {
	host := r.t.cfg.Host
	if m := r.t.cfg.Roster().Member(r.id); m != nil {
		host.Peerstore().AddAddrs(r.peer, Multiaddrs(m.Addrs), time.Minute)
	}
	// The writers have their own backoff; libp2p's grows to minutes.
	ctx, cancel := context.WithTimeout(network.WithForceDirectDial(r.ctx, "own backoff"), 2*dialTimeout)
	defer cancel()
	s, err := host.NewStream(ctx, r.peer, protocol)
	if processIsGone(err) {
		r.t.node.Refused(r.id)
	}
	return s, err
}

// processIsGone reports whether every address that was tried has answered that
// nobody listens. One such answer is not enough: a member's loopback and
// container addresses lead to this machine, whatever the state of its own.
func processIsGone(err error) (gone bool) {
	const windowsRefused = syscall.Errno(10061)
	dial, ok := errors.AsType[*swarm.DialError](err)
	if !ok {
		return false
	}
	for _, attempt := range dial.DialErrors {
		switch cause := attempt.Cause; {
		case errors.Is(cause, syscall.ECONNREFUSED), errors.Is(cause, windowsRefused):
			gone = true
		case errors.Is(cause, swarm.ErrDialToSelf), errors.Is(cause, swarm.ErrGaterDisallowedConnection), errors.Is(cause, swarm.ErrNoTransport):
		default:
			return false
		}
	}
	return gone
}
