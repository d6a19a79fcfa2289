package federate

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations/mixer"
)

const (
	talkative = `{until: 200, federates: [{model: mixer, params: {entities: 4, emit_every: 1}}]}`
	unstable  = 1000
)

// solo is a federation of one, whose checkpoints become stable when the test says so.
type solo struct {
	*Federate
	actors   fake.Scheduler
	run      pool.Run
	captures []checkpoint.Capture
}

func newSolo(t *testing.T) *solo { return soloOf(t, mixer.Model, talkative, func(*Config) {}) }

func soloOf(t *testing.T, m *model.Model, text string, adjust func(*Config)) *solo {
	models, err := modelabi.NewCatalog(m)
	if err != nil {
		t.Fatal(err)
	}
	p, err := scenario.Parse("solo.yaml", []byte(text), scenario.Overrides{}, models)
	if err != nil {
		t.Fatal(err)
	}
	s := &solo{run: pool.Run{Plan: p, Epoch: 1, Federates: []pool.Placement{{Host: 1, Since: 1}}}}
	quantum := func(handled int) int {
		if handled == 4 { // a full quantum takes a tick
			s.Tick(false)
		}
		return 4
	}
	cfg := Config{
		Run: new(s.run), Models: models, Scheduler: &s.actors, Quantum: quantum, Unstable: unstable,
		Save: func(c checkpoint.Capture) { s.captures = append(s.captures, c) }, Trace: func(trace.Event) {},
		Host: hosting.Host{Push: func() {}, Now: time.Now},
	}
	adjust(&cfg)
	s.Federate = New(cfg)
	return s
}

// finish makes each capture stable in turn, and returns the records of all.
func (s *solo) finish(t *testing.T) (records []byte) {
	for i := 0; i == 0 || s.captures[i-1].Floor != vtime.End; i++ {
		s.Tick(false)
		if s.actors.Run(); len(s.captures) != i+1 {
			t.Fatalf("%d captures after %d stable lines; %v", len(s.captures), i, s.Broken())
		}
		c := s.captures[i]
		records, s.run.Line = append(records, c.Records...), &pool.Line{Round: c.Round, Floor: c.Floor}
		s.Update(new(s.run))
	}
	return records
}

// firstState is the state in a capture that follows no other.
func firstState(c checkpoint.Capture) []byte { return append(slices.Concat(c.Segment...), c.State...) }

func TestRestoredFederateGivesTheSameRecords(t *testing.T) {
	whole, restored := newSolo(t), newSolo(t)
	whole.Load(nil)
	want, first := whole.finish(t), whole.captures[0]
	restored.Load(firstState(first))
	if got := append(first.Records, restored.finish(t)...); first.Floor == vtime.End || !bytes.Equal(got, want) { //nolint:gocritic // first is a copy
		t.Errorf("restored at %v it gives %d bytes of records, want %d", first.Floor, len(got), len(want))
	}
}

func TestHeldBackWhileNothingBecomesStable(t *testing.T) {
	s := newSolo(t)
	s.Load(nil)
	for range 20 {
		s.Tick(false)
		s.actors.Run()
	}
	if n := s.produced(); len(s.captures) != 1 || !s.Federate.captures.held || n > 2*holdBackFactor*unstable {
		t.Errorf("%d captures and %d bytes wait", len(s.captures), n)
	}
}

func TestPausedFederateHandlesNothing(t *testing.T) {
	s := newSolo(t)
	s.Tick(true)
	s.Load(nil)
	if s.actors.Run(); s.engine.Next().Time > 1 || !s.Tick(true) {
		t.Errorf("it has come to %v, or looks hung", s.engine.Next())
	}
}

func TestCheckpointCutShortBreaksTheFederate(t *testing.T) {
	s := newSolo(t)
	s.Load(nil)
	s.finish(t)
	state := firstState(s.captures[0])
	for n := 0; n < len(state); n += 7 {
		s := newSolo(t)
		s.Load(state[:n])
		if s.actors.Run(); s.Broken() == nil || !strings.Contains(s.Broken().Reason, "checkpoint cannot be read") {
			t.Fatalf("%d of %d bytes give %v", n, len(state), s.Broken())
		}
	}
}

func TestTimedQuantumFollowsTheCostOfEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		next, quantum := TimedQuantum(time.Millisecond), 0
		for _, cost := range []time.Duration{time.Microsecond, 50 * time.Microsecond} {
			for range 50 {
				<-time.After(cost * time.Duration(quantum))
				quantum = next(quantum)
			}
			if took := cost * time.Duration(quantum); took < time.Millisecond/2 || took > 2*time.Millisecond {
				t.Errorf("at %v an event, a quantum takes %v", cost, took)
			}
		}
	})
}
