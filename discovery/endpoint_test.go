package discovery

import (
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestAnEndpointReturnsToItsLastPortIfThatIsFree(t *testing.T) {
	key, _, err := crypto.GenerateEd25519Key(nil)
	check(t, err)
	start := func(cfg EndpointConfig) *Endpoint {
		cfg.Key, cfg.Roster = key, func() *pool.Roster { return &pool.Roster{} }
		e, err := Listen(cfg)
		check(t, err)
		t.Cleanup(func() { e.Host.Close() })
		return e
	}
	first := start(EndpointConfig{Listen: []string{"/ip4/127.0.0.1/tcp/0"}})
	beside := start(EndpointConfig{Last: slices.Clone(first.Listening)})
	if !beside.Loopback() || len(beside.Addrs()) != 1 || slices.Equal(beside.Addrs(), first.Addrs()) {
		t.Errorf("beside %v, another listens on %v", first.Addrs(), beside.Addrs())
	}
	check(t, first.Host.Close())
	if again := start(EndpointConfig{Last: first.Listening}); !slices.Equal(again.Addrs(), first.Addrs()) {
		t.Errorf("it was on %v, and is on %v", first.Addrs(), again.Addrs())
	}
}
