package holdup

import (
	"cmp"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate"
)

// scene is a run of "one" and "two" on nodes "a" and "b", at GVT 4, and what the nodes say of them.
type scene struct {
	state   *pool.State
	run     *pool.Run
	adverts []discovery.Advert
	// still is how long ago GVT rose. The adverts are then sent again, except by the silent node.
	still  time.Duration
	silent wire.NodeID
}

func newScene() *scene {
	s := &scene{state: &pool.State{}, still: 3 * time.Second, run: &pool.Run{Federation: 9, Plan: &plan.Plan{
		Time: vtime.Integer, Until: 100, Groups: []plan.Group{{Range: plan.Range{Entities: 2}, Implementation: plan.Implementation{Model: "m", Build: "v1"}}},
	}}}
	for i, name := range []string{"one", "two"} {
		id := wire.NodeID(i + 1)
		s.state.Members = append(s.state.Members, &pool.Member{ID: id, Name: nodeLetter(id), Presence: pool.Up, Profile: pool.Profile{Models: map[string]string{"m": "v1"}}})
		s.run.Plan.Federates = append(s.run.Plan.Federates, plan.Federate{Name: name, Range: plan.Range{First: uint32(i), Entities: 1}, Lookahead: 1})
		s.run.Federates = append(s.run.Federates, pool.Placement{Host: id, Incarnation: 1})
		report := discovery.Progress{Incarnation: s.run.Incarnation(i), Started: true}
		report.GVT, report.Next = 4, vtime.Time(5+i)
		advert := discovery.Advert{Life: time.Minute, Federates: []discovery.Progress{report}}
		advert.Reading.Paces = []migrate.Pace{{Incarnation: report.Incarnation}}
		s.adverts = append(s.adverts, advert)
	}
	return s
}

func (s *scene) report(i int) *discovery.Progress { return &s.adverts[i].Federates[0] }

func (s *scene) explain() Holdup {
	cache := discovery.NewAdvertCache(99, nil)
	send := func(serial uint64, except wire.NodeID) {
		for i, advert := range s.adverts {
			advert.Serial[1] = serial
			if from := wire.NodeID(i + 1); from != except {
				cache.Add(from, advert)
			}
		}
	}
	send(1, 0)
	time.Sleep(s.still)
	send(2, s.silent)
	e := NewExplainer(cache)
	return cmp.Or(e.Blocking(s.state, s.run), e.OfRun(s.state, s.run))
}

func TestWhatHoldsARunUp(t *testing.T) {
	const (
		one        = `"one" has held time back for 3 s: it is on node "a" at time 5 with lookahead 1, and `
		two        = `"two" has held time back for 3 s: it is on node "b" at time 6 with lookahead 1, and `
		recovering = `a recovery has held time back for 3 s: "two" `
		lasted     = 3 * time.Second
	)
	lose := func(s *scene) { s.run.Federates[1].Host, s.run.Federates[1].Fault = 0, 2 }
	for name, test := range map[string]struct {
		arrange func(*scene)
		want    Holdup
	}{
		"nothing": {func(s *scene) { s.still = 0 }, Holdup{}},
		"the pace": {
			func(s *scene) { s.still, s.adverts[1].Reading.Paces[0].Busy = 0, 0.9 },
			Holdup{Pace, "two", time.Second, `"two" has held time back for 1 s: it is on node "b" at time 6 with lookahead 1, and is busy 90% of the time, while "one" mostly waits`},
		},
		"the earliest events": {func(*scene) {}, Holdup{Federate, "one", lasted, one + "has the earliest events to handle"}},
		"a loop": {
			func(s *scene) { s.report(0).Depth = 5000 },
			Holdup{Federate, "one", lasted, one + "is 5000 events into a chain with no delay, which may be a loop in the model"},
		},
		"a long event": {
			func(s *scene) { s.report(1).Stuck = 2 * time.Second },
			Holdup{Federate, "two", lasted, two + "has been in one event or checkpoint for 2 s"},
		},
		"a start": {func(s *scene) { s.report(1).Started = false }, Holdup{Federate, "two", lasted, two + "is fetching its code or making its entities"}},
		"a checkpoint": {
			func(s *scene) { s.report(1).Awaits = federate.AwaitsLine },
			Holdup{Checkpoint, "two", lasted, two + "waits for its checkpoint to be stored and copied"},
		},
		"a silent node, and not the checkpoint that waits for it": {
			func(s *scene) { s.silent, s.report(0).Awaits = 2, federate.AwaitsLine },
			Holdup{Federate, "two", lasted, two + "its node has gone silent"},
		},
		"the last checkpoint": {
			func(s *scene) { s.report(0).Next, s.report(1).Next = 100, 100 },
			Holdup{Checkpoint, "", lasted, "its events are handled, and it has waited for 3 s for its results to be stored and copied"},
		},
		"a loss": {lose, Holdup{Recovery, "two", lasted, recovering + `was lost on node "b", and is being given another`}},
		"a restore": {
			func(s *scene) { s.run.Federates[1].Incarnation, s.report(1).Started = 2, false },
			Holdup{Recovery, "two", lasted, recovering + `is being restored on node "b", from time 0`},
		},
		"a replay": {
			func(s *scene) { s.run.Federates[1].Incarnation, s.report(1).Next = 2, 1 },
			Holdup{Recovery, "two", lasted, recovering + `has restarted on node "b", and has replayed up to time 1 of 4`},
		},
		"no node": {
			func(s *scene) { lose(s); s.state.Members[0].Full, s.state.Members[1].Presence = "full", pool.Down },
			Holdup{Node, "two", lasted, `no node fits the federate "two": "a" has no room on its disk; "b" is down; the run goes on when one does`},
		},
		"a broken link": {
			func(s *scene) { s.adverts[0].Silent = []wire.NodeID{2} },
			Holdup{Node, "one", lasted, `node "a" cannot reach node "b"; mend the network between them, or stop one of the two`},
		},
		"a classic federate": {
			func(s *scene) {
				s.run.Plan.Federation, s.report(0).Awaits = &plan.Federation{Name: "port"}, federate.AwaitsFederation
				var tug execution.Member
				tug.Name, tug.Patience = "tug", time.Minute
				s.state.Registry.Executions = []*execution.Execution{{Name: "port", Members: []execution.Member{tug}}}
			},
			Holdup{Federation, "tug", lasted, `it waits for the federation "port", in which the federation waits for "tug": it is lost, and is resigned unless it returns within 1m0s of that`},
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := newScene()
			test.arrange(s)
			if got := s.explain(); got != test.want {
				t.Errorf("%s:\n got %+v\nwant %+v", name, got, test.want)
			}
		})
	}
}

func TestThePaceIsTimedWhileTheSameMemberIsSeenToSetIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p pacers
		for _, step := range []struct{ after, member, want int }{{0, 0, 1}, {2, 0, 3}, {1, 1, 1}, {1, 1, 2}, {9, 1, 1}} {
			time.Sleep(time.Duration(step.after) * time.Second)
			if got := p.note(9, step.member); got != time.Duration(step.want)*time.Second {
				t.Errorf("%+v: got %v", step, got)
			}
		}
	})
}
