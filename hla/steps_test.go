package hla_test

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
)

// walker takes steps, and checks what it is given against the rules of time management.
type walker struct {
	*hla.Federate
	*federation
	constrained bool
	// earliest is the least stamp that it may still be given in order.
	earliest int64
	received int
	hash     uint64
}

func (x *federation) walker(cfg hla.Config) (*walker, error) {
	w := &walker{federation: x}
	cfg.Handler = w.see
	w.Federate = x.join(cfg)
	return w, errors.Join(w.PublishInteraction(signalClass), w.SubscribeInteraction(x.ctx, signalClass, hla.Subscription{}))
}

func (w *walker) see(event hla.Event) error {
	switch e := event.(type) {
	case hla.ConstraintEnabled:
		w.constrained, w.earliest = true, e.Time.Int()
	case hla.Received:
		if w.received++; e.Order != fom.TimeStamp {
			return nil
		} else if e.Time.Int() < w.earliest {
			return fmt.Errorf("%s is given %v, and was promised nothing before %d", w.Self().Name, e.Time, w.earliest)
		}
		w.earliest, w.hash = e.Time.Int(), (w.hash^uint64(e.Tag[0]))*1099511628211+uint64(e.Time.Int())
	}
	return nil
}

func (w *walker) signal(at int64) error {
	return failure(w.Send(w.ctx, signalClass, nil, []byte{byte(w.hash >> 32)}, hla.Int(at)))
}

func (w *walker) step(how hla.Request, to int64) (int64, error) {
	granted, err := w.AdvanceBy(w.ctx, how, hla.Int(to))
	now := granted.Int()
	if err == nil && (now > to || now < to && (how == hla.TimeAdvance || how == hla.TimeAdvanceAvailable)) {
		return 0, fmt.Errorf("a %s to %d is granted %d", how, to, now)
	}
	if w.earliest = max(w.earliest, now); how == hla.TimeAdvance || how == hla.NextMessage {
		w.earliest = now + 1
	}
	return now, err
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestManyStepsWithMixedPoliciesNeitherStallNorGrow(t *testing.T) {
	steps := int64(testmode.Pick(500, 4000, 1_000_000))
	x := newFederation(t, hla.IntegerTime)
	join := func() *walker { return must(x.walker(hla.Config{})) }
	both, events, regulating, constrained, free := join(), join(), join(), join(), join()
	check(t, errors.Join(both.EnableTime(x.ctx, hla.Int(1)), events.EnableTime(x.ctx, hla.Int(2)), regulating.RequestRegulation(hla.Int(1)), regulating.Evoke(x.ctx),
		constrained.RequestConstraint(), constrained.Evoke(x.ctx)))
	all := list(both, events, regulating, constrained, free)
	run := func(until int64) {
		together(t, len(all), func(i int) (err error) {
			w := all[i]
			for now := w.Time().Int(); now < until && err == nil; {
				switch w {
				case both:
					if err = w.signal(now + 1); err == nil {
						now, err = w.step(hla.TimeAdvance, now+1)
					}
				case events:
					now, err = w.step(hla.NextMessage, until)
				case constrained:
					now, err = w.step(hla.TimeAdvanceAvailable, now+1)
				default: // nothing else keeps these in step
					if err = w.Until(x.ctx, func() bool { return int64(w.received) > now }); err == nil {
						now, err = w.step(hla.TimeAdvance, now+1)
					}
				}
			}
			return err
		})
	}
	run(steps / 4)
	before := liveHeap()
	run(steps)
	if grown := liveHeap() - before; grown > 4*mebibyte {
		t.Errorf("the heap has grown by %d KiB", grown>>10)
	}
	equal(t, list(int64(events.received), int64(free.received)), list(steps, steps))
}

func TestEnablingRegulationWhileOthersJoinPutsNothingInAnyonesPast(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	all := make([]*walker, 6)
	together(t, len(all), func(i int) (err error) {
		x := *x // each has its own count of joins, and so its own node
		x.joined = i
		if all[i], err = x.walker(hla.Config{}); err == nil {
			err = all[i].EnableTime(x.ctx, hla.Int(int64(1+i%2)))
		}
		w := all[i]
		for now, end := w.Time().Int(), int64(1<<30); err == nil && now < end; {
			if err = w.signal(now + 2); err == nil {
				now, err = w.step(hla.TimeAdvance, now+1)
			}
			if len(w.Members()) == len(all) {
				end = min(end, now+100)
			}
		}
		return errors.Join(err, w.RequestAdvance(hla.TimeAdvance, hla.Int(1<<40+int64(i))))
	})
	// Each sees the least promise of all the others.
	for i, w := range all {
		check(t, failure(w.SaveStatus(x.ctx)))
		want := int64(1<<40 + 1)
		if i == 0 {
			want += 2
		}
		equal(t, must(w.GALT(x.ctx)), hla.Int(want))
	}
}

// Each walker's course depends on all that it has received, and in which order.
func TestResultsDependOnNoPlacementTimeOutLogOrMonitor(t *testing.T) {
	t.Parallel()
	const end = 150
	requests := list(hla.TimeAdvance, hla.NextMessage)
	run := func(nodes []*node.Node, shift int, cfg hla.Config, monitor func(*walker) error) (hashes []uint64) {
		x := federationOn(t, hla.IntegerTime, nodes...)
		x.joined = shift
		all := make([]*walker, 4)
		for n := range all {
			i := (n + shift) % len(all)
			cfg.Name = fmt.Sprint("walker-", i)
			all[i] = must(x.walker(cfg))
			all[i].hash = uint64(i) << 32
			check(t, all[i].EnableTime(x.ctx, hla.Int(int64(i))))
		}
		together(t, len(all), func(i int) (err error) {
			w := all[i]
			for now := int64(0); now < end && err == nil; {
				dice := rand.New(rand.NewPCG(w.hash, uint64(now)))
				if err = errors.Join(monitor(w), w.signal(now+max(1, int64(i))+dice.Int64N(6))); err == nil {
					now, err = w.step(requests[dice.IntN(2)], min(end, now+1+dice.Int64N(4)))
				}
			}
			return err
		})
		for _, w := range all {
			hashes = append(hashes, w.hash)
		}
		return hashes
	}
	want := run(nodes, 0, hla.Config{}, func(*walker) error { return nil })
	equal(t, len(slices.Compact(slices.Clone(want))), len(want))
	equal(t, run(nodes, 1, hla.Config{}, func(w *walker) error {
		return errors.Join(failure(w.GALT(w.ctx)), failure(w.LITS(w.ctx)), w.SetSwitch(w.ctx, hla.ServiceReporting, true), failure(nodes[0].Status(w.ctx)))
	}), want)
	verbose := must(node.Start(t.Context(), node.Config{
		Dir: t.TempDir(), Listen: list("/ip4/127.0.0.1/tcp/0"), API: "127.0.0.1:0", FailureTimeout: time.Hour,
		Logger: slog.New(slog.NewTextHandler(io.Discard, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}))
	t.Cleanup(func() { check(t, verbose.Close()) })
	equal(t, run(list(verbose), 2, hla.Config{
		GetState: func() ([]byte, error) { return nil, nil }, SetState: func([]byte) error { return nil }, CheckpointEvery: time.Nanosecond, ReturnWithin: time.Hour,
	}, func(*walker) error { return nil }), want)
}

func TestRandomRequestsAndPoliciesKeepTheRulesOfTime(t *testing.T) {
	t.Parallel()
	const end = 120
	requests := list(hla.TimeAdvance, hla.TimeAdvanceAvailable, hla.NextMessage, hla.NextMessageAvailable)
	for seed := range testmode.Pick(1, 3, 200) {
		t.Run("", func(t *testing.T) {
			t.Parallel()
			x := newFederation(t, list(hla.IntegerTime, hla.FloatTime)[seed%2])
			all := make([]*walker, 4)
			for i := range all {
				all[i] = must(x.walker(hla.Config{}))
				check(t, all[i].EnableTime(x.ctx, hla.Int(int64((seed+i)%3))))
			}
			sent := make([]int, len(all))
			together(t, len(all), func(i int) (err error) {
				w, dice := all[i], rand.New(rand.NewPCG(uint64(seed), uint64(i)))
				for now := int64(0); now < end && err == nil; now = w.Time().Int() {
					switch roll := dice.IntN(40); {
					case roll == 0:
						err = errors.Join(w.DisableRegulation(), w.EnableTime(x.ctx, hla.Int(dice.Int64N(3))))
					case roll == 1:
						err = errors.Join(w.DisableConstraint(), w.EnableTime(x.ctx, hla.Int(0)))
					case roll < 4:
						err = w.SetLookahead(x.ctx, hla.Int(dice.Int64N(4)))
					case roll < 7:
						err = failure(w.GALT(x.ctx))
					case roll < 21:
						if err = w.signal(now + dice.Int64N(5)); err == nil {
							sent[i]++
						} else if errors.Is(err, hla.ErrInvalidLogicalTime) {
							err = nil
						}
					default:
						_, err = w.step(requests[dice.IntN(len(requests))], now+dice.Int64N(5))
					}
				}
				return errors.Join(err, failure(w.step(hla.TimeAdvance, 2*end)))
			})
			for i, w := range all {
				equal(t, w.received, sent[0]+sent[1]+sent[2]+sent[3]-sent[i])
			}
		})
	}
}
