package transport

import (
	"context"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	p2p "github.com/libp2p/go-libp2p/core/protocol"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Gossip stands for the streams of MeteredHost, in place of a plane.
const Gossip = wire.Planes

// meter counts what a node sends on one plane.
type meter struct{ messages, bytes atomic.Uint64 }

func (t *Transport) count(plane wire.Plane, size int) {
	t.meters[plane].messages.Add(1)
	t.meters[plane].bytes.Add(uint64(size))
}

// Sent returns the messages and bytes that have been sent on a plane, before encryption.
func (t *Transport) Sent(plane wire.Plane) (messages, bytes uint64) {
	return t.meters[plane].messages.Load(), t.meters[plane].bytes.Load()
}

// MeteredHost returns the host, and counts each write to a stream that it opens as a message.
func (t *Transport) MeteredHost() host.Host { return meteredHost{t.cfg.Host, t} }

type meteredHost struct {
	host.Host
	t *Transport
}

func (h meteredHost) NewStream(ctx context.Context, p peer.ID, protocols ...p2p.ID) (network.Stream, error) {
	s, err := h.Host.NewStream(ctx, p, protocols...)
	if err != nil {
		return nil, err
	}
	return meteredStream{s, h.t}, nil
}

type meteredStream struct {
	network.Stream
	t *Transport
}

func (s meteredStream) Write(p []byte) (int, error) {
	s.t.count(Gossip, len(p))
	return s.Stream.Write(p)
}
