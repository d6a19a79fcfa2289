package checkpoint

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

type quietFederate struct{}

func (quietFederate) Load([]byte)    {}
func (quietFederate) Waiting(string) {}

func TestAHostReportsACheckpointOnlyOnceItsOtherHolderHasIt(t *testing.T) {
	e := newTestEnv(t)
	hs := e.newHoldings()
	fs := &hostedFederates{
		env: &e.env, space: hs.blocks.space, writer: &writer{blocks: hs.blocks}, holdings: hs, pins: e.newPins(hs), unanswered: unanswered{},
	}
	in := e.state.Runs[0].Incarnation(0)
	fs.add(in, quietFederate{})
	fs.save(Capture{Incarnation: in, Round: firstRound, State: []byte("state")})
	fs.hold()
	hs.fetchMissing()
	fs.advance()
	e.now += repeatEvery
	fs.advance()
	if len(e.sent) != 2 || e.sent[0].kind != kindHold || e.sent[1].kind != kindHold {
		t.Fatalf("without an answer it sends %+v", e.sent)
	}
	fs.held(2, e.sent[0].slot)
	fs.advance()
	if last := e.sent[len(e.sent)-1]; last.kind != kindReport || !slices.Equal(last.Holders, []wire.NodeID{1, 2}) {
		t.Errorf("after the answer it sends %+v", last)
	}
}
