package discovery

import (
	"context"
	"errors"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	madns "github.com/multiformats/go-multiaddr-dns"

	"github.com/p2pfed/p2pfed/internal/net/transport"
)

const probeTimeout = 3 * time.Second

var errShunned = errors.New("it does not count this node as a member: this node has been revoked or replaced, or has only just joined, or that node runs on an old copy of its folder")

// Probe dials a node at one direct address, beside any connection that there is.
// It returns nothing if that works, and otherwise the cause.
func Probe(ctx context.Context, h host.Host, id peer.ID, addr ma.Multiaddr, loopback bool) string {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	if loopback && !ipOf(addr).IsLoopback() {
		return explain(swarm.ErrGaterDisallowedConnection)
	}
	resolved, err := madns.Resolve(ctx, addr)
	if err == nil && len(resolved) == 0 {
		err = &net.DNSError{}
	}
	for _, a := range resolved {
		if err = handshake(ctx, h, id, a); err == nil {
			return ""
		}
	}
	return explain(err)
}

func handshake(ctx context.Context, h host.Host, id peer.ID, addr ma.Multiaddr) error {
	s, ok := h.Network().(*swarm.Swarm)
	if !ok || s.TransportForDialing(addr) == nil {
		return swarm.ErrNoTransport
	}
	conn, err := s.TransportForDialing(addr).Dial(ctx, addr, id)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	// A node that admits another asks it at once to identify itself.
	if _, err := conn.AcceptStream(); err != nil {
		return errors.Join(ctx.Err(), errShunned)
	}
	return nil
}

// explain says why a dial has failed, and what to do.
func explain(err error) string {
	_, otherNode := errors.AsType[sec.ErrPeerIDMismatch](err)
	_, unknownName := errors.AsType[*net.DNSError](err)
	timeout, _ := errors.AsType[net.Error](err)
	switch {
	case errors.Is(err, swarm.ErrGaterDisallowedConnection):
		return "not tried, because this node listens only on loopback"
	case transport.IsRefusal(err):
		return "connection refused: no node runs on that port, or a firewall rejects it"
	case errors.Is(err, syscall.ENETUNREACH):
		return "this machine has no route to that network"
	case errors.Is(err, syscall.EHOSTUNREACH):
		return "no machine has that address now, or a firewall rejects it"
	case unknownName:
		return "the name cannot be resolved"
	case errors.Is(err, context.DeadlineExceeded), timeout != nil && timeout.Timeout():
		return "no answer: the machine is off, the node is suspended, or a firewall or NAT drops the packets"
	case otherNode || strings.Contains(err.Error(), "peer id mismatch"): // QUIC keeps only the text
		return "another node answers there"
	case errors.Is(err, errShunned):
		return errShunned.Error()
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err.Error()
}
