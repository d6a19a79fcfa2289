package checkpoint

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestANodeKeepsItsListedCopiesAndPinsThoseThatAreShort(t *testing.T) {
	e := newTestEnv(t)
	hs := e.newHoldings()
	c := &copies{env: &e.env, space: hs.blocks.space, holdings: hs, pins: e.newPins(hs)}
	listed, short := cid.CID{1}, cid.CID{2}
	e.state.Runs[0].Line = &pool.Line{Round: firstRound, Checkpoints: []pool.Checkpoint{
		{Manifest: listed, Holders: []wire.NodeID{1, 2}}, {Manifest: short, Holders: []wire.NodeID{2}},
	}}
	c.follow()
	hs.releaseUnmarked()
	if !hs.refersTo(listed, listed) || len(c.pins.all) != 1 || c.pins.all[0].Manifest != short {
		t.Fatalf("it holds %v, and has the pins %v", hs.byManifest, c.pins.all)
	}
	e.state.Runs = nil
	c.follow()
	hs.releaseUnmarked()
	if len(hs.byManifest) > 0 {
		t.Error("it keeps a copy of a run that has been removed")
	}
}

func TestFilesAreKeptUntilEveryOfferIsWithdrawn(t *testing.T) {
	e := newTestEnv(t)
	hs := e.newHoldings()
	f := &runFiles{env: &e.env, writer: &writer{blocks: hs.blocks}, holdings: hs}
	files := [][]byte{[]byte("code"), []byte("data")}
	for i, offer := range []*cid.CID{f.offer(files), f.offer(files)} {
		f.withdraw(offer)
		hs.unmarkAll()
		f.hold()
		hs.releaseUnmarked()
		if kept := hs.refersTo(*offer, *offer); kept != (i == 0) {
			t.Errorf("after %d of 2 withdrawals, kept is %v", i+1, kept)
		}
	}
}
