package checkpoint

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

func TestALostRequestIsRepeatedWhileLaterOnesAreAnswered(t *testing.T) {
	e := newTestEnv(t)
	f, lost := newFetcher(&e.env, e.newBlocks(), nil), cid.Of([]byte("lost"))
	fetch := func(name cid.CID) {
		f.fetch(name, []wire.NodeID{2}, func([]byte, error) {})
		f.sendRequests()
	}
	for fetch(lost); e.now <= fetchTimeout; e.now++ {
		block := []byte{byte(e.now)}
		fetch(cid.Of(block))
		f.arrived(2, block)
	}
	requests := 0
	for _, m := range e.sent {
		if m.name == lost {
			requests++
		}
	}
	if requests != 2 {
		t.Errorf("it was asked for %d times", requests)
	}
}
