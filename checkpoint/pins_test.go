package checkpoint

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
)

// deliver has the holdings ask for what they lack, and gives them the blocks that a source has.
func deliver(e *testEnv, hs *holdings, source *blocks) {
	hs.fetchMissing()
	hs.fetcher.sendRequests()
	for _, m := range e.sent {
		hs.fetcher.arrived(2, source.read(m.name))
	}
	e.sent = nil
	hs.fetchMissing()
}

// elsewhere returns another node's blocks, with a checkpoint that has a manifest, a page and a block.
func elsewhere(t *testing.T) (*blocks, cid.CID) {
	w := &writer{blocks: newTestEnv(t).newBlocks()}
	return w.blocks, w.addManifest(manifest{state: w.addPages(w.addState([]byte("state")))})
}

func TestAMarkedCheckpointIsFetchedAndKeptUntilItsMarkIsGone(t *testing.T) {
	e := newTestEnv(t)
	hs := e.newHoldings()
	source, name := elsewhere(t)
	hs.mark(name, 2)
	for range source.count() {
		deliver(e, hs, source)
	}
	hs.blocks.sweep()
	if !hs.hasAll(name) || len(e.disk) != source.count() {
		t.Fatalf("the disk has %d blocks", len(e.disk))
	}
	hs.unmarkAll()
	hs.releaseUnmarked()
	hs.blocks.sweep()
	if len(e.disk) > 0 {
		t.Errorf("%d blocks are left", len(e.disk))
	}
}

func TestACopyIsAcknowledgedOnlyWithItsLastBlock(t *testing.T) {
	e := newTestEnv(t)
	hs := e.newHoldings()
	source, name := elsewhere(t)
	ps, s := e.newPins(hs), slot{testRun, firstRound, 1, name}
	ps.request(2, s)
	ps.hold()
	for i := range source.count() {
		ps.acknowledge()
		if len(e.sent) > 0 {
			t.Fatalf("it answers with %d blocks", i)
		}
		deliver(e, hs, source)
	}
	ps.acknowledge()
	if len(e.sent) != 1 || e.sent[0].kind != kindHeld || e.sent[0].slot != s {
		t.Errorf("it sends %+v", e.sent)
	}
	if restarted := e.newPins(hs); len(restarted.all) != 1 || restarted.all[0].slot != s {
		t.Error("the pin does not survive a restart")
	}
}
