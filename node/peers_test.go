package node

import (
	"context"
	"io"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// bareHost is a peer that is no node.
func bareHost(t *testing.T, key crypto.PrivKey) host.Host {
	h, err := transport.NewHost(key, transport.Gate{Admit: func(peer.ID) bool { return true }, Loopback: true}, nil)
	noError(t, err)
	t.Cleanup(func() { h.Close() })
	return h
}

// say sends bytes to a node, and returns its answer once it has ended the stream.
func say(ctx context.Context, from host.Host, to *Node, p protocol.ID, data []byte) ([]byte, error) {
	if err := from.Connect(network.WithForceDirectDial(ctx, "no backoff"), peer.AddrInfo{ID: to.endpoint.Host.ID(), Addrs: transport.Multiaddrs(to.Info().Addrs)}); err != nil {
		return nil, err
	}
	s, err := from.NewStream(ctx, to.endpoint.Host.ID(), p)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if _, err := s.Write(data); err != nil {
		return nil, err
	}
	return io.ReadAll(s)
}

func TestAStrangerIsRefusedBeforeAnyProtocol(t *testing.T) {
	t.Parallel()
	for _, listen := range []string{loopbackTCP, loopbackQUIC} {
		n := mustStart(t, Config{Listen: []string{listen}})
		var connections atomic.Int64 // no stream can exist without one
		n.endpoint.Host.Network().Notify(&network.NotifyBundle{ConnectedF: func(network.Network, network.Conn) { connections.Add(1) }})
		key, _, err := crypto.GenerateEd25519Key(nil)
		noError(t, err)
		stranger := bareHost(t, key)
		for _, p := range n.endpoint.Host.Mux().Protocols() {
			if answer, err := say(patient(t), stranger, n, p, []byte("{}\n")); err == nil || len(answer) > 0 {
				t.Errorf("%s on %s answered %q", p, listen, answer)
			}
		}
		if got := connections.Load(); got != 0 {
			t.Errorf("on %s a stranger got %d connections", listen, got)
		}

		// The same calls do reach the node with the key in an invitation.
		public, err := key.GetPublic().Raw()
		noError(t, err)
		noError(t, n.pool.Agree(patient(t), pool.Command{Invite: &pool.Invitation{Key: public}}))
		if answer, err := say(patient(t), bareHost(t, key), n, "/p2pfed/join", []byte("{}\n")); len(answer) == 0 {
			t.Errorf("on %s a guest got no answer: %v", listen, err)
		}
	}
}

func TestAMemberThatSpeaksOtherwiseIsRefusedAndNamed(t *testing.T) {
	t.Parallel()
	nodes := startPool(t, 2, loopbackTCP)
	n, upgraded := nodes[0], nodes[1]
	noError(t, upgraded.Close())
	key, err := crypto.UnmarshalPrivateKey(upgraded.folder.Key)
	noError(t, err)
	h := bareHost(t, key)
	for want, data := range map[string][]byte{
		"run the same release": {wire.Version + 1, byte(wire.Control), 1, 0},
		"the limit is":         wire.AppendUint([]byte{wire.Version, byte(wire.Bulk)}, uint64(1)<<60),
	} {
		_, _ = say(patient(t), h, n, "/p2pfed/stream", data) // the refusal is a reset
		awaitMember(t, n, func(m NodeStatus) bool { return m.ID == h.ID().String() && strings.Contains(m.Reason, want) })
	}
	run, err := n.Submit(patient(t), shortRun)
	noError(t, err)
	digestOf(t, n, run)
}
