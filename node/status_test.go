package node

import (
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

type idleTransport struct{}

func (idleTransport) Sent(wire.Plane) (messages, bytes uint64) { return 0, 0 }
func (idleTransport) Refusal(wire.NodeID) string               { return "" }

func TestTheStatusOfAPausedPoolShowsNoFederateBelowGVT(t *testing.T) {
	run := &pool.Run{ID: "r", Plan: &plan.Plan{Time: vtime.Integer, Until: 100, Federates: make([]plan.Federate, 2)}, Federates: make([]pool.Placement, 2)}
	state := &pool.State{}
	state.Runs, state.Members = []*pool.Run{run}, []*pool.Member{{ID: 1, Name: "a", Presence: pool.Up}, {ID: 2, Name: "b", Presence: pool.Up}}
	// Their node has told of this, and died before a checkpoint.
	told := discovery.Progress{Incarnation: run.Incarnation(0)}
	told.GVT = 40
	adverts := discovery.NewAdvertCache(1, nil)
	adverts.Add(2, discovery.Advert{Serial: [2]uint64{1, 1}, Federates: []discovery.Progress{told}})

	r := reporter{adverts: adverts, pausedFor: func() time.Duration { return time.Second }, transport: idleTransport{}}
	s := r.poolStatus(&core.View{Self: 1, State: state, Roster: &state.Roster, Paused: "no majority", Unreachable: []wire.NodeID{2}})
	if s.Node != "a" || s.PausedSeconds != 1 || s.Nodes[0].State != Up || s.Nodes[1].State != Down {
		t.Errorf("got %+v", s)
	}
	if r := s.Runs[0]; r.GVT != "40" || r.Federates[0].Time != "40" || r.Federates[1].Time != "40" || r.State != Paused || r.HeldFor != "majority" {
		t.Errorf("got %+v", r)
	}
}
