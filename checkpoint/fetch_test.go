package checkpoint

import (
	"bytes"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestALostRequestIsRepeatedWhileLaterOnesAreAnswered(t *testing.T) {
	lost, requests := cid.Of([]byte("lost")), 0
	k := &Store{needed: map[cid.CID]*need{}, state: &pool.State{}, cfg: Config{Self: 1, Disk: fake.Disk{}, Send: func(_ wire.NodeID, message []byte) {
		requests += bytes.Count(message, lost[:])
	}}}
	k.state.Members = []*pool.Member{{ID: 2, Presence: pool.Up}}
	fetch := func(name cid.CID) {
		k.fetch(name, []wire.NodeID{2}, func([]byte, error) {})
		k.ask()
	}
	for fetch(lost); k.now <= patience; k.now++ {
		block := []byte{byte(k.now)}
		fetch(cid.Of(block))
		k.arrived(2, block)
	}
	if requests != 2 {
		t.Errorf("it was asked for %d times", requests)
	}
}
