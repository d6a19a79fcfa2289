package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// world is one seed's clock, random numbers, machines and network. It knows
// nothing of runs, faults or checks: those are built on it, and watch it through its hooks.
type world struct {
	Outcome
	settings
	rand   *rand.Rand
	log    io.Writer // of the story; may be nil
	now    time.Duration
	events eventQueue
	ended  bool

	machines []*machine
	network
	programs []*program
	on       hooks
	history
}

// settings differ from seed to seed, since one distribution would reach few corners.
type settings struct {
	latency, stepTime time.Duration
	quantum           int
	failureTicks      int
	limits            core.Limits
}

// hooks are called in order. What a process does after its death reaches none of them.
type hooks struct {
	// configure may change what a node is about to start with.
	configure     []func(*process, *core.Config)
	started, died []func(*process)
	view          []func(*process, *core.View)
	trace         []func(*process, trace.Event)
	// datagram is told of each one when it is published for a process, and when it arrives there.
	datagram []func(to *process, data []byte, arrived bool)
	// describe adds to the report of a seed that makes no progress.
	describe []func() string
}

// history is what has been done to the pool, as far as it changes what the checks may expect.
type history struct {
	// disturbed is set once something has happened that may cost a recovery.
	disturbed bool
	// mendedAt is when the last fault so far will have been mended.
	mendedAt time.Duration
	// takeovers holds the state that each takeover went on from. What only the lost nodes knew may be gone.
	takeovers []*pool.State
}

func (h *history) takenOver() bool { return len(h.takeovers) > 0 }

func newWorld(seed uint64, log io.Writer) *world {
	w := &world{rand: rand.New(rand.NewPCG(seed, 0x70327066)), log: log, network: newNetwork(), Outcome: Outcome{Reached: map[string]int{}}}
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
	return w
}

// loop handles events until the seed ends or fails.
func (w *world) loop() {
	for !w.ended && w.Failure == "" {
		e := w.events.pop()
		w.now = e.at
		w.Fingerprint = modelabi.Mix(w.Fingerprint ^ uint64(e.at) ^ e.serial<<40)
		if e.process == nil {
			e.do()
		} else {
			e.process.run(e.do)
		}
		w.wakePrograms()
	}
}

func (w *world) after(delay time.Duration, do func()) {
	w.events.push(event{at: w.now + delay, do: do})
}

// patience is far more simulated time than anything takes.
const patience = 5 * time.Minute

// await polls a condition, and fails the seed if it does not come to hold.
func (w *world) await(what string, condition func() bool, then func()) {
	deadline := w.now + patience
	var poll func()
	poll = func() {
		switch {
		case condition():
			then()
		case w.now > deadline:
			w.fail("no progress: waited %v for %s\n%s", patience, what, w.describe())
		default:
			w.after(50*time.Millisecond, poll)
		}
	}
	poll()
}

// describe shows a pool that makes no progress.
func (w *world) describe() string {
	var b strings.Builder
	for _, describe := range w.on.describe {
		b.WriteString(describe())
	}
	for _, p := range w.live() {
		v := p.node.View()
		fmt.Fprintf(&b, "%s (%d): index %d, leader %d, voters %v, serving %v, %d blocks, paused %q, hosts %+v\n",
			p.m.name, p.m.id, v.State.Index, v.Leader, v.Voters, v.Serving, len(p.m.blocks), v.Paused, p.node.Progress())
		if v.Leader == p.m.id {
			fmt.Fprintf(&b, "%s\n", v.State.Encode())
		}
	}
	return b.String()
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

// say adds a line to the story.
func (w *world) say(format string, args ...any) {
	if w.log != nil {
		fmt.Fprintf(w.log, "%10.4f  %s\n", w.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

// reach counts a situation, so that a test can tell whether its seeds are harsh enough.
func (w *world) reach(situation string) {
	w.Reached[situation]++
	w.say("== %s", situation)
}

// fail ends the seed. Only the first failure is kept.
func (w *world) fail(format string, args ...any) {
	if w.Failure == "" {
		w.Failure = fmt.Sprintf("at %v: %s", w.now, fmt.Sprintf(format, args...))
	}
}
