// Package taps connects the taps of package tap to a pool: it finds what a user
// means to listen to, and carries the copies between nodes.
package taps

import (
	"context"
	"io"
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/tap"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

const protocolID = "/p2pfed/tap"

// Dialer is the Open method of a transport.Transport.
type Dialer func(context.Context, wire.NodeID, protocol.ID) (network.Stream, error)

// Service is a node's end of all taps. It is safe for concurrent use.
type Service struct {
	hub            *tap.Hub
	pool           *poolclient.Client
	dial           Dialer
	failureTimeout time.Duration
}

// Serve lets other nodes listen to a hub. Every member may, as each may embed a federate that subscribes to everything.
func Serve(h host.Host, hub *tap.Hub, p *poolclient.Client, dial Dialer, failureTimeout time.Duration) *Service {
	h.SetStreamHandler(protocolID, func(s network.Stream) {
		if m := p.Roster().ByPeer(s.Conn().RemotePeer().String()); m == nil || m.Revoked {
			_ = s.Reset() // it is being refused either way
			return
		}
		hub.Serve(s)
	})
	return &Service{hub, p, dial, failureTimeout}
}

// Listen writes what a federation or a run sends; node.Tap describes the arguments.
func (s *Service) Listen(ctx context.Context, of string, classes []string, wait bool, w io.Writer) error {
	s.pool.CatchUp(ctx) // to know of what has just been created; a tap needs no majority
	v, err := s.pool.Current(ctx)
	if err != nil {
		return err
	}
	cfg, err := findSubject(v.State, of, wait)
	if err != nil {
		return err
	}
	cfg.Classes, cfg.Open, cfg.Timeout = classes, s.open, s.failureTimeout
	cfg.View = func() (*pool.State, <-chan struct{}) {
		v, outdated := s.pool.Watch()
		return v.State, outdated
	}
	return tap.Listen(ctx, cfg, w)
}

func (s *Service) open(ctx context.Context, to wire.NodeID) (tap.Stream, error) {
	if to != s.pool.View().Self {
		return s.dial(ctx, to, protocolID)
	}
	near, far := net.Pipe()
	go s.hub.Serve(far)
	return near, nil
}
