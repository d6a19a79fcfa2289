package federate

import (
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations/mixer"
)

type hoarder = model.Entity[struct{}, [][]byte, []byte, int64]

const hoarding = `{until: 1000, federates: [{model: hoarder}]}`

// hoardingBy makes a model whose one entity acts at each unit of time.
func hoardingBy(act func(*hoarder)) *model.Model {
	return model.New(model.Spec[struct{}, [][]byte, []byte, int64]{
		Name: "hoarder", Entities: func(struct{}) int { return 1 },
		Init: func(e *hoarder) { e.Schedule(1, nil) },
		Handle: func(e *hoarder, event []byte) {
			if len(event) == 0 {
				act(e)
				e.Schedule(1, nil)
			}
		},
	})
}

func repeat(times int, act func(*hoarder)) func(*hoarder) {
	return func(e *hoarder) {
		for range times {
			act(e)
		}
	}
}

const smallCap = 4 << 20

// asGuest gives a built-in model a guest's cap, and a node's usual limit on what waits for a checkpoint.
func asGuest(cfg *Config) {
	cfg.Run.Plan.Groups[0].Code, cfg.Run.Plan.Guests.Memory, cfg.Unstable = "./hoarder", smallCap, 32<<20
}

// fault runs a federate until it breaks.
func (s *solo) fault(t *testing.T) *Fault {
	s.Load(nil)
	for range 20 {
		s.Tick(false)
		if s.actors.Run(); s.Broken() != nil {
			return s.Broken()
		} else if n := len(s.captures); n > 0 {
			s.run.Line = &pool.Line{Round: s.captures[n-1].Round, Floor: s.captures[n-1].Floor}
			s.Update(new(s.run))
		}
	}
	t.Fatal("it has not been stopped")
	return nil
}

func TestAGuestsCapCoversWhatItsNodeHolds(t *testing.T) {
	bulk := make([]byte, smallCap)
	for name, act := range map[string]func(*hoarder){
		"records of one event":  repeat(4_000_000, func(e *hoarder) { e.Emit(1) }),
		"sends of one event":    repeat(4_000_000, func(e *hoarder) { e.Send(0, 1, []byte{1}) }),
		"timers of many events": repeat(1000, func(e *hoarder) { e.Schedule(999-e.Now(), []byte{1}) }),
		"a state's copy":        func(e *hoarder) { *e.State = [][]byte{bulk}; e.Emit(strings.Repeat("x", 1000)) },
		"a refusal that is recovered from": repeat(100_000, func(e *hoarder) {
			defer func() { _ = recover() }()
			e.Emit(1)
		}),
	} {
		t.Run(name, func(t *testing.T) {
			s := soloOf(t, hoardingBy(act), hoarding, asGuest)
			if f := s.fault(t); !strings.Contains(f.Reason, "more than 4 MiB, its cap") || f.Outgrown != 0 {
				t.Errorf("%+v", f)
			}
			if u := s.engine.Usage(); u.Unsettled+u.History > 2*smallCap {
				t.Errorf("it holds %+v", u)
			}
		})
	}
}

func TestAGuestThatEmitsMuchOverTimeWaitsAndFinishes(t *testing.T) {
	record := strings.Repeat("x", 1000)
	s := soloOf(t, hoardingBy(repeat(20, func(e *hoarder) { e.Emit(record) })), hoarding, asGuest)
	s.Load(nil)
	if total := len(s.finish(t)); total < 4*smallCap {
		t.Fatalf("only %d bytes of records", total)
	}
	for _, c := range s.captures {
		if len(c.Records) > smallCap/2 {
			t.Errorf("%d bytes of records have waited for one checkpoint", len(c.Records))
		}
	}
}

func TestAFederateStopsWhenItsNodeDeniesItMemory(t *testing.T) {
	for name, c := range map[string]struct {
		model *model.Model
		text  string
	}{
		"a declared need": {mixer.Model, `{until: 9, federates: [{model: mixer, params: {entities: 1000, tokens: 1000000}}]}`},
		"entities":        {mixer.Model, `{until: 9, federates: [{model: mixer, params: {entities: 100000000}}]}`},
		"a state":         {hoardingBy(func(e *hoarder) { *e.State = append(*e.State, make([]byte, 256<<10)) }), hoarding},
		"events":          {hoardingBy(repeat(1_000_000, func(e *hoarder) { e.Send(0, 1, []byte{1}) })), hoarding},
	} {
		t.Run(name, func(t *testing.T) {
			s := soloOf(t, c.model, c.text, func(cfg *Config) {
				cfg.Claim = func(bytes int64, states func() int64) (string, int64) {
					if bytes+states() > smallCap {
						return "found no room", smallCap
					}
					return "", 0
				}
			})
			if f := s.fault(t); !strings.HasSuffix(f.Reason, " found no room") || f.Outgrown != smallCap {
				t.Errorf("%+v", f)
			}
		})
	}
}

func TestStopEndsAnEndlessEventOfOurOwnModels(t *testing.T) {
	var s *solo
	ended, claims := false, 0
	s = soloOf(t, mixer.Model, `{until: 9, federates: [{model: mixer, params: {entities: 1, work: 9000000000000000000}}]}`, func(cfg *Config) {
		cfg.Ended = func() { ended = true }
		cfg.Claim = func(int64, func() int64) (string, int64) {
			if claims++; claims == 10 { // only the event makes so many
				s.Stop()
			}
			return "", 0
		}
	})
	s.Load(nil)
	if s.actors.Run(); !ended || s.Broken() != nil {
		t.Errorf("it has ended: %t, with the fault %v", ended, s.Broken())
	}
}
