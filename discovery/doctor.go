package discovery

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	madns "github.com/multiformats/go-multiaddr-dns"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const probeTimeout, doctorTimeout = 3 * time.Second, 5 * time.Second

// The paths between two nodes; node.Path describes them.
const (
	Direct      = "direct"
	Punched     = "punched"
	Relayed     = "relayed"
	Unreachable = "unreachable"
)

// Diagnosis says how a node reaches another; node.Diagnosis describes its fields.
type Diagnosis struct {
	Path, Relay, Advice string
	Attempts            []Attempt
}

// Attempt is a dial at one address. Failure is empty if it worked.
type Attempt struct{ Address, Failure string }

// Pinger is the part of a transport.Transport that a diagnosis needs.
type Pinger interface {
	Ping(context.Context, *pool.Member) network.Conn
	Refusal(wire.NodeID) string
}

// Diagnose dials a member at each of its addresses, and says how the two are connected.
func (e *Endpoint) Diagnose(ctx context.Context, t Pinger, m *pool.Member) Diagnosis {
	ctx, cancel := context.WithTimeout(ctx, doctorTimeout)
	defer cancel()
	id, _ := peer.Decode(m.Peer) // it was checked when the node joined
	addrs := slices.DeleteFunc(transport.Multiaddrs(m.Addrs), transport.IsRelayed)
	d := Diagnosis{Path: Unreachable, Attempts: make([]Attempt, len(addrs))}
	var probes sync.WaitGroup
	for i, addr := range addrs {
		probes.Go(func() {
			d.Attempts[i] = Attempt{addr.String(), probe(ctx, e.Host, id, addr, e.reach.Loopback)}
		})
	}
	conn := t.Ping(ctx, m)
	probes.Wait()
	const open = "let its port through firewalls, or forward one to it and start it with --advertise"
	switch {
	case t.Refusal(m.ID) != "":
		d.Advice = t.Refusal(m.ID)
	case conn == nil && m.Presence == pool.Left:
		d.Advice = "it has left the pool; start it again"
	case conn == nil && e.reach.Loopback != transport.AllLoopback(addrs):
		d.Advice = "one of the two listens only on loopback; unless they share a machine, start that one with --listen /ip4/0.0.0.0/tcp/0"
	case conn == nil:
		d.Advice = fmt.Sprintf("check that it runs; then %s, or add a node that both can reach, which becomes their relay", open)
	case transport.IsRelayed(conn.RemoteMultiaddr()):
		d.Path, d.Advice = Relayed, "this works, but is slower; for a direct path, "+open
		if relay := e.roster().ByPeer(transport.RelayOf(conn.RemoteMultiaddr()).String()); relay != nil {
			d.Relay = relay.Name
		}
	case conn.ConnState().Transport != "tcp" && !slices.ContainsFunc(d.Attempts, func(a Attempt) bool { return a.Failure == "" }):
		d.Path = Punched
	default:
		d.Path = Direct
	}
	return d
}

var errNotCounted = errors.New("it does not count this node as a member: this node has been revoked or replaced, or has only just joined, or that node runs on an old copy of its folder")

// probe dials a node at one direct address, beside any connection that there is.
// It returns nothing if that works, and otherwise the cause.
func probe(ctx context.Context, h host.Host, id peer.ID, addr ma.Multiaddr, loopback bool) string {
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
		return errors.Join(ctx.Err(), errNotCounted)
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
	case errors.Is(err, errNotCounted):
		return errNotCounted.Error()
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err.Error()
}
