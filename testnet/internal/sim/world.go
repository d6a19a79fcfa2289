package sim

import (
	"container/heap"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Outcome is what one seed did.
type Outcome struct {
	// Failure is empty if every check held.
	Failure string
	// Reached counts faults and the situations that they led to.
	Reached map[string]int
	// Fingerprint covers the order and times of all that happened.
	Fingerprint uint64
}

// world is one seed's pool, with all around it.
type world struct {
	Outcome
	rand   *rand.Rand
	log    io.Writer
	now    time.Duration
	agenda agenda
	serial uint64
	ended  bool

	settings
	machines []*machine
	network
	jobs []*job
	// begin starts a seed once its pool has formed. It is nil for plain managed runs.
	begin    func(*world)
	troupe   *troupe
	programs []*program
	saboteur
	judge
}

// settings differ from seed to seed, since one distribution would reach few corners.
type settings struct {
	latency, stepTime time.Duration
	quantum           int
	failureTicks      int
	limits            core.Limits
}

// Run simulates a seed of managed runs. If log is not nil, it gets the story.
func Run(seed uint64, log io.Writer) Outcome { return run(seed, log, nil) }

// RunClassic is Run for a federation of classic federates.
func RunClassic(seed uint64, log io.Writer) Outcome { return run(seed, log, (*world).perform) }

// RunShared is Run for a run that shares a federation with a classic federate.
func RunShared(seed uint64, log io.Writer) Outcome { return run(seed, log, (*world).share) }

// RunReplicated is Run for a run with replicas, of which some misbehave.
func RunReplicated(seed uint64, log io.Writer) Outcome { return run(seed, log, (*world).replicate) }

// RunCloned is Run for a run that explores its decisions.
func RunCloned(seed uint64, log io.Writer) Outcome { return run(seed, log, (*world).clone) }

// RunRestarted is Run for a pool that is shut down node by node, and whose nodes come back from old copies of their folders.
func RunRestarted(seed uint64, log io.Writer) Outcome { return run(seed, log, (*world).restarts) }

// RunArchived is Run for many short runs, which are archived almost as soon as they end.
func RunArchived(seed uint64, log io.Writer) Outcome {
	return run(seed, log, (*world).archive, func(w *world) { w.limits.ArchiveAfter = pick(w, 1, 1, 2, 4) })
}

func run(seed uint64, log io.Writer, begin func(*world), changes ...func(*world)) (outcome Outcome) {
	w := &world{rand: rand.New(rand.NewPCG(seed, 0x70327066)), log: log, begin: begin, Outcome: Outcome{Reached: map[string]int{}}}
	defer func() {
		if r := recover(); r != nil {
			w.fail("panic: %v\n%s", r, debug.Stack())
		}
		outcome = w.Outcome
		w.log, w.Reached = nil, map[string]int{}
		w.stopPrograms()
	}()
	w.settings = settings{
		latency:      pick(w, 200*time.Microsecond, 2*time.Millisecond, 5*time.Millisecond, 10*time.Millisecond, 40*time.Millisecond),
		stepTime:     pick(w, time.Millisecond, 3*time.Millisecond, 8*time.Millisecond),
		quantum:      pick(w, 2, 6, 24),
		failureTicks: pick(w, 10, 10, 15, 30),
		limits: core.Limits{
			CompactAfter: pick[uint64](w, 4, 16, 256), RecordBlock: pick(w, 200, 2000, 0),
			ScrubPause: pick(w, 10, 6000), Unstable: pick[int64](w, 100, 2000, 32<<20, 32<<20),
		},
	}
	for _, change := range changes {
		change(w)
	}
	w.say("%+v", w.settings)
	w.judge = newJudge()
	w.found()
	for !w.ended && w.Failure == "" {
		e := heap.Pop(&w.agenda).(*event)
		w.now = e.at
		w.Fingerprint = modelabi.Mix(w.Fingerprint ^ uint64(e.at) ^ e.serial<<40)
		if e.process == nil {
			e.do()
		} else {
			e.process.run(e)
		}
		w.wakePrograms()
	}
	return w.Outcome
}

// about draws a delay with the given mean, and now and then a far longer one.
func (w *world) about(mean time.Duration) time.Duration {
	if w.chance(100) {
		mean *= 10
	}
	return time.Duration(w.rand.ExpFloat64() * float64(mean))
}

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.rand.Int64N(int64(limit)))
}

// chance is true one time in n.
func (w *world) chance(n int) bool { return w.rand.IntN(n) == 0 }

func pick[T any](w *world, choices ...T) T { return choices[w.rand.IntN(len(choices))] }

func (w *world) say(format string, args ...any) {
	if w.log != nil {
		fmt.Fprintf(w.log, "%10.4f  %s\n", w.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

func (w *world) reach(situation string) {
	w.Reached[situation]++
	w.say("== %s", situation)
}

func (w *world) fail(format string, args ...any) {
	if w.Failure == "" {
		w.Failure = fmt.Sprintf("at %v: %s", w.now, fmt.Sprintf(format, args...))
	}
}
