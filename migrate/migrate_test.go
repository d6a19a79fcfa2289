package migrate

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

type ids = []wire.NodeID

func threeNodes() *pool.State {
	s := &pool.State{}
	for _, id := range (ids{1, 2, 3}) {
		s.Members = append(s.Members, &pool.Member{ID: id, Presence: pool.Up, Profile: pool.Profile{Models: map[string]string{"m": "v1"}}})
	}
	return s
}

func runOn(hosts ...wire.NodeID) *pool.Run {
	run := &pool.Run{Plan: &plan.Plan{Groups: []plan.Group{{Range: plan.Range{Entities: uint32(len(hosts))}, Implementation: plan.Implementation{Model: "m", Build: "v1"}}}}}
	for i, host := range hosts {
		run.Plan.Federates = append(run.Plan.Federates, plan.Federate{Range: plan.Range{First: uint32(i), Entities: 1}})
		run.Federates = append(run.Federates, pool.Placement{Host: host})
	}
	return run
}

func TestPlacements(t *testing.T) {
	heldBy := func(run *pool.Run, holders ...wire.NodeID) {
		run.Line = &pool.Line{Checkpoints: slices.Repeat([]pool.Checkpoint{{Holders: holders}}, len(run.Federates))}
	}
	for name, c := range map[string]struct {
		runs   []*pool.Run
		change func(*pool.State)
		silent wire.NodeID
		want   []ids
	}{
		"evenly":                 {runs: []*pool.Run{runOn(0, 0, 0, 0)}, want: []ids{{1, 2, 3, 1}}},
		"only the lost":          {runs: []*pool.Run{runOn(1, 0, 2)}, want: []ids{{0, 3, 0}}},
		"two runs at once":       {runs: []*pool.Run{runOn(0, 0), runOn(0)}, want: []ids{{1, 2}, {3}}},
		"apart from its own run": {runs: []*pool.Run{runOn(2, 3), runOn(1, 0)}, want: []ids{{0, 2}}},
		"not on a silent node":   {runs: []*pool.Run{runOn(0)}, silent: 1, want: []ids{{2}}},
		"an ended run is no load": {runs: []*pool.Run{runOn(1, 0), runOn(0)}, want: []ids{{1}},
			change: func(s *pool.State) { s.Runs[0].End = &pool.End{} }},
		"with its checkpoint": {runs: []*pool.Run{runOn(0)}, want: []ids{{3}},
			change: func(s *pool.State) { heldBy(s.Runs[0], 3) }},
		"load before checkpoint": {runs: []*pool.Run{runOn(3, 0)}, want: []ids{{0, 1}},
			change: func(s *pool.State) { heldBy(s.Runs[0], 3) }},
		"not where it hung": {runs: []*pool.Run{runOn(0, 2, 3)}, want: []ids{{2, 0, 0}},
			change: func(s *pool.State) { s.Runs[0].Federates[0] = pool.Placement{Fault: 1, Hangs: 1} }},
		"where it prefers, while that has a core": {runs: []*pool.Run{runOn(0, 0)}, want: []ids{{3, 1}}, change: func(s *pool.State) {
			s.Runs[0].Plan.Groups[0].Prefers, s.Members[2].OS = []string{"os == 'plan9'"}, "plan9"
		}},
		"at one site": {runs: []*pool.Run{runOn(0, 0)}, want: []ids{{1, 3}},
			change: func(s *pool.State) { s.Members[1].Labels = map[string]string{"site": "far"} }},
		"nowhere fit": {runs: []*pool.Run{runOn(0)}, change: func(s *pool.State) {
			s.Members[0].Presence, s.Members[1].Full, s.Members[2].Models["m"] = pool.Down, "full", "v2"
		}},
	} {
		s := threeNodes()
		s.Runs = c.runs
		if c.change != nil {
			c.change(s)
		}
		var got []ids
		for _, command := range Placements(&Survey{State: s, Responsive: func(id wire.NodeID) bool { return id != c.silent }}) {
			got = append(got, command.Place.Hosts)
		}
		if !slices.EqualFunc(got, c.want, slices.Equal) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

const timeout = 30

// watch is the detector of node 1, which has just heard the other two.
type watch struct {
	*Detector
	t      *testing.T
	roster *pool.Roster
}

func newWatch(t *testing.T) watch {
	w := watch{NewDetector(1, timeout), t, &threeNodes().Roster}
	w.Heard(2)
	w.Heard(3)
	return w
}

func (w watch) expectAfter(ticks int, want ...wire.NodeID) {
	w.t.Helper()
	for range ticks {
		w.Tick()
	}
	var failed ids
	for _, c := range w.Failures(w.roster) {
		failed = append(failed, c.Depart.Node)
	}
	if !slices.Equal(failed, want) {
		w.t.Fatalf("%v have failed, want %v", failed, want)
	}
}

func TestSilenceIsDoubtAndThenFailure(t *testing.T) {
	w := newWatch(t)
	w.expectAfter(timeout - 1)
	if w.Responsive(3) || !w.Heard(2) || !w.Responsive(2) {
		t.Error("a long silence must be a doubt, which a message ends")
	}
	w.expectAfter(1, 3)
}

func TestRefusalNeedsNoTimeout(t *testing.T) {
	w := newWatch(t)
	w.Refused(2)
	w.expectAfter(0, 2)
	w.Heard(2)
	w.expectAfter(0)
}

func TestNewLeaderBlamesOnlyTheOldOne(t *testing.T) {
	w := newWatch(t)
	w.expectAfter(timeout, 2, 3)
	w.Lead(2)
	w.expectAfter(0, 2)
	if w.Informed(w.roster) {
		t.Error("it would place federates before it has heard anybody")
	}
	w.expectAfter(doubtTicks, 2)
	if !w.Informed(w.roster) {
		t.Error("it waits too long for the silent")
	}
}
