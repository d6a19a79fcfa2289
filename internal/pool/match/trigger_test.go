package match

import (
	"math"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/model/codec"
	"github.com/p2pfed/p2pfed/internal/pool"
)

type sample struct {
	Done, Total, Speed, Far, Odd float64
	Tenth                        float32
	Served, Came, None           int
	Big, Few                     uint64
	Name, Marked                 string
	Queues                       map[int]float64
	Open                         map[bool]uint8
	List                         []float64
	Next                         *sample
}

func meetingOf(s *sample) *DecisionPoint {
	return &DecisionPoint{Time: 7, State: func() []byte {
		text, _ := codec.ShowTyped(s)
		return text
	}}
}

func TestNumbersInTriggersKeepTheirKind(t *testing.T) {
	m := meetingOf(&sample{
		Done: 3, Total: 4, Speed: 9, Far: math.Inf(1), Odd: math.NaN(), Tenth: 0.1, Served: 3, Came: 4, Big: math.MaxUint64, Few: 3,
		Name: "+Inf", Marked: "\x00f1", Queues: map[int]float64{3: 2}, Open: map[bool]uint8{true: 1}, List: []float64{1, 2},
	})
	for _, condition := range []string{
		"state.Done / state.Total > 0.5", "state.Done / state.Total == 0.75", "state.Done / 2 > 1",
		"state.Speed > 5", "state.Speed * 1.5 > 12", "state.Speed * 2 == 18", "state.Speed % 2 == 1", "-state.Speed < -8",
		"state.Far > 5", "state.Far * 1.5 > 12", "-state.Far < -1e308", "state.Far > state.Big", "state.Done / state.None > 1e308",
		"!(state.Odd > 5)", "!(state.Odd <= 5)", "!(state.Odd * 1.5 > 12)", "state.Odd != state.Odd", "state.Tenth == 0.1",
		"state.Served / state.Came == 0", "state.Served / state.Came > 0.5", "state.Served / state.Came * 100 == 75.0", "state.Served / state.Came > state.Tenth",
		"state.Served * 1.5 > 4", "state.Served % 2 == 1", "state.List[state.Served / 2] == 2", "!(state.None / state.None > 0.5)", "int(state.Served / 2) == 1",
		"state.Big > 5", "state.Big - 1 == 18446744073709551614u", "state.Big != 18446744073709551614u", "state.Big % 2 == 1", "state.Big * 1.5 > 12",
		"state.Few - 5 == -2", "-state.Few < 0", "state.Few / state.Big < 0.5", "state.List[state.Few - 2] == 2", "state.Few in [1, 3]",
		"type(state.Done) == double && type(state.Served) == int && type(state.Few) == uint && type(state.Name) == string",
		"state.Name + '!' == '+Inf!'", "size(state.Marked) == 3", "3 in state.Queues && state.Queues[3] / 4 == 0.5", "state.Open[true] == 1",
		"state.Next == null", "state.List == [1.0, 2.0]", "has(state.Done) && !has(state.Gone)", "state.List.map(x, x / 2) == [0.5, 1.0]",
		"time * 1.5 > 10", "entity + 0.5 < 1", "state.List.all(x, x * 2 > 1)", "state.List.exists_one(x, x > 1)", "federate < 'a'",
	} {
		if holds, err := m.Triggers(condition); !holds || err != nil {
			t.Errorf("%s: %v, %v", condition, holds, err)
		}
	}
	for condition, want := range map[string]string{
		"state.Served / state.None > 1": "division by zero", "state.Served % state.None == 0": "division by zero",
		"state.Big * 2 > 1": "more than 64 bits", "state.Name > 5": "no string > int", "state.Far == '+Inf'": "no double == string",
		"state.Name * 2 > 1": "no string * int", "state.speed > 5": "no such key",
	} {
		if holds, err := m.Triggers(condition); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, %v", condition, holds, err)
		}
	}
}

func TestNumbersInConditionsOnNodes(t *testing.T) {
	m := &pool.Member{Name: "lab-1"}
	m.Offer = pool.Offer{Cores: 2, Memory: 1792 << 20, Labels: map[string]string{"gpus": "many"}}
	facts := Of(m, nil, &Usage{Load: 0.5})
	for _, condition := range []string{"memory / GiB > 1.5", "memory > 1.5 * GiB", "load / cores < 0.5", "memory / GiB == 1"} {
		if holds, err := facts.Test(condition); !holds || err != nil {
			t.Errorf("%s: %v, %v", condition, holds, err)
		}
	}
	for condition, fails := range map[string]bool{"int(labels.gpus) > 1": true, "cores / 0 > 1": true, "int(labels.disks) > 1": false, "load > 1": false} {
		if holds, err := Of(m, nil, nil).Test(condition); holds || (err != nil) != fails {
			t.Errorf("%s: %v, %v", condition, holds, err)
		}
	}
}

// A guest may send anything as its state.
func FuzzStateOfATrigger(f *testing.F) {
	f.Add(meetingOf(&sample{Queues: map[int]float64{1: 2}}).State())
	f.Add([]byte(`{"Done":"\u0000fx","\u0000fNaN":1e999,"Total":"\u0000"}`))
	f.Fuzz(func(t *testing.T, state []byte) {
		m := DecisionPoint{State: func() []byte { return state }}
		if holds, err := m.Triggers("state.Done / state.Total > 0.5"); holds && err != nil {
			t.Errorf("it holds although %v", err)
		}
	})
}
