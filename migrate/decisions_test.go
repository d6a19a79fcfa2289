package migrate

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

func TestTheCoordinatorPlacesNothingUntilEveryFailureIsInTheLog(t *testing.T) {
	state, d := threeNodes(), NewDetector(1, 30)
	state.Runs = []*pool.Run{runOn(0)}
	var c Coordinator
	d.Heard(2)
	if commands := c.Decide(d, state, nil); len(commands) != 0 {
		t.Errorf("before it has heard node 3: %+v", commands)
	}
	d.Refused(3)
	if commands := c.Decide(d, state, nil); len(commands) != 1 || commands[0].Depart == nil {
		t.Errorf("once node 3 has failed: %+v", commands)
	}
	state.Members[2].Presence = pool.Down
	if commands := c.Decide(d, state, nil); len(commands) != 1 || commands[0].Place == nil {
		t.Errorf("once the log has that: %+v", commands)
	}
}

func TestWatchdog(t *testing.T) {
	restart := func(r pool.Restart) *pool.Command { return &pool.Command{Restart: &r} }
	w := Watchdog{Limit: 2}
	for i, step := range []struct {
		health Health
		want   *pool.Command
		hung   bool
	}{
		{health: Health{}},
		{health: Health{Stepped: true}},
		{health: Health{}},
		{Health{}, restart(pool.Restart{Hung: true}), true},
		{Health{}, restart(pool.Restart{Hung: true}), false},
		{Health{Evicted: true}, restart(pool.Restart{Polite: true}), false},
		{Health{Fault: &federate.Fault{Blameless: true}}, restart(pool.Restart{}), false},
		{Health{Fault: &federate.Fault{Reason: "r", Passing: true}}, restart(pool.Restart{Hung: true, Reason: "r"}), false},
		{Health{Fault: &federate.Fault{Reason: "r"}, Evicted: true}, &pool.Command{Fail: &pool.Fail{Reason: "r"}}, false},
	} {
		if got, hung := w.Tick(step.health); !reflect.DeepEqual(got, step.want) || hung != step.hung {
			t.Errorf("step %d gives %+v, %v", i, got, hung)
		}
	}
}

func TestALeavingNodeClosesEvictsAndThenDeparts(t *testing.T) {
	a := Availability{Profile: pool.Profile{Addrs: []string{"here"}}}
	record := &pool.Member{Presence: pool.Up, Profile: a.Profile}
	if c := a.Announce(record, true); c != nil {
		t.Errorf("a true record is answered by %+v", c)
	}
	a.Close("leaving")
	a.Leave()
	if c := a.Announce(record, true); a.Close("") || c == nil || c.Arrive == nil || c.Arrive.Profile.Closed != "leaving" {
		t.Errorf("while it has federates it says %+v", c)
	}
	for tick := 1; tick <= moveTicks; tick++ {
		a.Tick()
		if a.Evicting() != (tick == moveTicks) {
			t.Errorf("at tick %d Evicting is %v", tick, a.Evicting())
		}
	}
	if c := a.Announce(record, false); c == nil || c.Depart == nil {
		t.Errorf("without federates it says %+v", c)
	}
}

func TestClassicFederatesExpireWhenTheirTimeIsUp(t *testing.T) {
	members := make([]execution.Member, 4)
	for i := range members {
		members[i].Handle, members[i].Token, members[i].Host = execution.Handle(i), uint64(i), 1
	}
	members[2].Host, members[2].Patience = 0, 2*actor.Tick
	members[3].Away, members[3].Grace = true, 3*actor.Tick
	e := Expiry{Self: 1, Attached: func(token uint64) bool { return token == 0 }}
	for tick, want := range [][]execution.Handle{{1}, {1}, {1, 2}, {1, 2, 3}} {
		var got []execution.Handle
		for _, c := range e.Tick([]*execution.Execution{{Members: members}}, true, tick > 0) {
			got = append(got, c.Classic.Expire.Member)
		}
		if !slices.Equal(got, want) {
			t.Errorf("at tick %d, members %v expire", tick, got)
		}
	}
}

// scripted is a pool that changes its state in the next of some steps whenever it is waited for.
type scripted struct {
	state  *pool.State
	agreed func(pool.Command)
	steps  []func()
}

func (s *scripted) Agree(_ context.Context, c pool.Command) error { s.agreed(c); return nil }

func (s *scripted) AwaitState(_ context.Context, condition func(*pool.State) bool) (*pool.State, error) {
	for ; !condition(s.state); s.steps = s.steps[1:] {
		if len(s.steps) == 0 {
			return nil, errors.New("it would wait for ever")
		}
		s.steps[0]()
	}
	return s.state, nil
}

func TestAMoveThatIsDroppedIsAskedForAgain(t *testing.T) {
	state, run := threeNodes(), runOn(1)
	state.Runs, run.ID, run.Plan.Federates[0].Name = []*pool.Run{run}, "r", "f"
	placed, asked := &run.Federates[0], 0
	p := &scripted{state, func(c pool.Command) { placed.Move, asked = c.Move, asked+1 }, []func(){
		func() { placed.Move = nil },
		func() { placed.Move, placed.Host = nil, 2 },
	}}
	survey := func(s *pool.State) *Survey { return &Survey{State: s} }
	if err := Move(t.Context(), p, survey, "r", "f", state.Members[1]); err != nil || asked != 2 {
		t.Errorf("after %d requests: %v", asked, err)
	}
	state.Members[2].Full = "full"
	if err := Move(t.Context(), p, survey, "r", "f", state.Members[2]); err == nil || !strings.Contains(err.Error(), "no room") {
		t.Errorf("to a full node: %v", err)
	}
}
