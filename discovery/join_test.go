package discovery

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func newHost(t testing.TB, n byte, admit func(peer.ID) bool) host.Host {
	h, err := transport.NewHost(keyOf(t, n), transport.Gate{Admit: admit, Loopback: true}, nil)
	check(t, err)
	t.Cleanup(func() { h.Close() })
	return h
}

// contact serves joins on loopback, for the guest with secret 0. Without a refusal it admits everybody.
func contact(t testing.TB, n byte, refusal error) peer.AddrInfo {
	guest := peerID(t, 0)
	h := newHost(t, n, func(id peer.ID) bool { return id == guest })
	check(t, h.Network().Listen(ma.StringCast("/ip4/127.0.0.1/tcp/0")))
	ServeJoins(h, func(_ context.Context, join pool.Join) (*pool.Roster, error) {
		if refusal != nil {
			return nil, refusal
		}
		return &pool.Roster{Members: []*pool.Member{{Peer: join.Peer, Name: join.Name}}}, nil
	})
	return peer.AddrInfo{ID: h.ID(), Addrs: h.Network().ListenAddresses()}
}

func TestJoin(t *testing.T) {
	willing, paused, taken := contact(t, 1, nil), contact(t, 2, errors.New("the pool is paused")), contact(t, 3, pool.ErrNameTaken)
	replaced := peer.AddrInfo{ID: peerID(t, 4), Addrs: willing.Addrs}
	for _, c := range []struct {
		name     string
		guest    byte
		contacts []peer.AddrInfo
		want     string // in the error
	}{
		{"the first contact", 0, []peer.AddrInfo{willing}, ""},
		{"a later contact", 0, []peer.AddrInfo{replaced, paused, willing}, ""},
		{"no contact", 0, []peer.AddrInfo{replaced, paused}, "the pool is paused"},
		{"a name in use", 0, []peer.AddrInfo{taken}, "choose another with --name"},
		{"the secret of another pool", 9, []peer.AddrInfo{willing}, "get a new invitation"},
	} {
		t.Run(c.name, func(t *testing.T) {
			self := pool.Join{Peer: peerID(t, 5).String(), Name: "new"}
			roster, err := Join(t.Context(), Invitation{secret: secret(c.guest), contacts: c.contacts}, self, Reach{Loopback: true})
			if c.want == "" && (err != nil || roster.ByPeer(self.Peer).Name != "new") || c.want != "" && (err == nil || !strings.Contains(err.Error(), c.want)) {
				t.Errorf("got %v, %v", roster, err)
			}
		})
	}
}

func TestJoinEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	c := newHost(t, 1, func(peer.ID) bool { return true })
	check(t, c.Network().Listen(ma.StringCast("/ip4/127.0.0.1/tcp/0")))
	ServeJoins(c, func(context.Context, pool.Join) (*pool.Roster, error) {
		cancel()
		<-t.Context().Done()
		return nil, errors.New("too late")
	})
	inv := Invitation{secret: secret(0), contacts: []peer.AddrInfo{{ID: c.ID(), Addrs: c.Network().ListenAddresses()}}}
	if _, err := Join(ctx, inv, pool.Join{Peer: peerID(t, 5).String()}, Reach{Loopback: true}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestARequestThatCannotBeServedIsAnswered(t *testing.T) {
	c, guest := contact(t, 1, nil), newHost(t, 0, func(peer.ID) bool { return true })
	check(t, guest.Connect(t.Context(), c))
	self := peerID(t, 5).String()
	for want, request := range map[string]joinRequest{
		"run the same release": {Version: wire.Version + 1, Join: pool.Join{Peer: self}},
		"cannot be read":       {Version: wire.Version, Join: pool.Join{Peer: "nobody"}},
		"request cannot":       {Version: wire.Version, Join: pool.Join{Peer: self, Name: strings.Repeat("n", maxRequest)}},
	} {
		if reply, err := ask(t.Context(), guest, c.ID, request); err != nil || reply.Roster != nil || !strings.Contains(reply.Error, want) {
			t.Errorf("got %+v, %v; want %q", reply, err, want)
		}
	}
}

func FuzzJoinRequest(f *testing.F) {
	c, guest := contact(f, 1, nil), newHost(f, 0, func(peer.ID) bool { return true })
	join := pool.Join{Peer: peerID(f, 5).String(), Name: "new"}
	join.Sign(ed25519.NewKeyFromSeed(secret(0)))
	valid, err := json.Marshal(joinRequest{Version: wire.Version, Join: join})
	check(f, errors.Join(err, guest.Connect(f.Context(), c)))
	for _, seed := range []string{string(valid), string(valid[:30]), "null", `{"version":2,"join":[]}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, request []byte) {
		s, err := guest.NewStream(t.Context(), c.ID, joinProtocol)
		check(t, err)
		defer s.Close()
		_, _ = s.Write(request) // it may answer before it has read all
		_ = s.CloseWrite()
		var reply joinReply
		check(t, json.NewDecoder(s).Decode(&reply))
		if (reply.Roster == nil) == (reply.Error == "") {
			t.Errorf("got %+v", reply)
		}
	})
}
