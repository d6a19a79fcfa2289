package checkpoint

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
)

func TestALineIsProposedOnceEveryPresentIncarnationHasReported(t *testing.T) {
	e := newTestEnv(t)
	g := &gatherer{env: &e.env}
	reportOf := func(federate int, since uint64) report {
		return report{slot: slot{testRun, firstRound, federate, cid.CID{byte(since), byte(federate)}}, Since: since}
	}
	g.receive(1, reportOf(0, testRun))
	g.receive(2, reportOf(1, testRun-1)) // an earlier incarnation
	g.receive(1, reportOf(1, testRun))   // not its host
	if len(e.proposed) > 0 {
		t.Fatalf("it proposes %s", e.proposed[0].Encode())
	}
	g.receive(2, reportOf(1, testRun))
	if len(e.proposed) != 1 || e.proposed[0].Stable.Line.Checkpoints[1].Manifest != reportOf(1, testRun).Manifest {
		t.Fatalf("it proposes %+v", e.proposed)
	}

	e.state.Runs[0].Epoch++
	e.now += repeatEvery
	g.follow()
	if len(e.proposed) != 1 || len(g.rounds) > 0 {
		t.Error("a new epoch does not abandon the round")
	}
}
