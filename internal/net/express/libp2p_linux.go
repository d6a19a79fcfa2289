package express

import (
	"context"
	"errors"
	"net"
	"syscall"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"

	"github.com/p2pfed/p2pfed/internal/net/secure"
)

const muxerID = "/p2pfed/yamux-with-lane/1"

// Option gives a host TLS and yamux. Its connections to other such hosts have lanes.
func (p *Poller) Option() libp2p.Option {
	return libp2p.ChainOptions(libp2p.Security(secure.ID, newSecurity), libp2p.Muxer(muxerID, muxer{p}), libp2p.DefaultMuxers)
}

// Of returns a connection's lane, or nil if it has none.
func Of(conn network.Conn) (lane *Lane) {
	conn.As(&lane)
	return lane
}

// security is libp2p's TLS, whose handshake also picks the muxer. It offers a
// lane only on a connection that has a descriptor.
type security struct {
	*secure.Transport
	withLane *secure.Transport
}

type secureConn struct {
	sec.SecureConn
	socket *socket
}

func newSecurity(id protocol.ID, key crypto.PrivKey, muxers []upgrader.StreamMuxer) (s security, err error) {
	if s.withLane, err = secure.New(id, key, muxers); err == nil {
		s.Transport, err = secure.New(id, key, muxers[1:])
	}
	return s, err
}

func (s security) SecureInbound(ctx context.Context, conn net.Conn, p peer.ID) (sec.SecureConn, error) {
	return s.secure(ctx, conn, p, (*secure.Transport).SecureInbound)
}

func (s security) SecureOutbound(ctx context.Context, conn net.Conn, p peer.ID) (sec.SecureConn, error) {
	return s.secure(ctx, conn, p, (*secure.Transport).SecureOutbound)
}

type handshake func(*secure.Transport, context.Context, net.Conn, peer.ID) (sec.SecureConn, error)

func (s security) secure(ctx context.Context, conn net.Conn, p peer.ID, shake handshake) (sec.SecureConn, error) {
	if _, ok := conn.(syscall.Conn); !ok {
		return shake(s.Transport, ctx, conn, p)
	}
	below := &socket{Conn: conn}
	c, err := shake(s.withLane, ctx, below, p)
	if err != nil {
		return nil, err
	}
	return &secureConn{c, below}, nil
}

type muxer struct{ poller *Poller }

type muxedConn struct {
	network.MuxedConn
	lane *Lane
}

func (m muxer) NewConn(conn net.Conn, isServer bool, scope network.PeerScope) (network.MuxedConn, error) {
	c, ok := conn.(*secureConn)
	if !ok {
		return nil, errors.New("this connection cannot have a lane")
	} else if err := c.socket.detach(); err != nil {
		return nil, err
	}
	lane := &Lane{secure: c, socket: c.socket, streams: &streams{Conn: c}}
	lane.streams.lane, lane.streams.arrived.L = lane, &lane.streams.mu
	id, err := m.poller.watch(lane)
	lane.streams.forget = func() { m.poller.forget(id) }
	var session network.MuxedConn
	if err == nil {
		lane.pump() // TLS may have read past its handshake
		session, err = yamux.DefaultTransport.NewConn(lane.streams, isServer, scope)
	}
	if err != nil {
		lane.streams.forget()
		return nil, err
	}
	return &muxedConn{session, lane}, nil
}

func (c *muxedConn) As(target any) bool {
	if lane, ok := target.(**Lane); ok {
		*lane = c.lane
		return true
	}
	return c.MuxedConn.As(target)
}
