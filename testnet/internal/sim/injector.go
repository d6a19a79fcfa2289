package sim

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
)

// injector causes a seed's faults, one after another. Each follows a delay, or a chosen event.
type injector struct {
	w *world
	// A kind of seed may set these before start.
	destructive bool         // allows the faults that destroy stored data
	kinds       []fault      // to draw from; start adds some of the usual ones
	aims        []trace.Kind // the events that faults follow

	left int
	next *trigger // nil while a fault is on its way
}

// trigger starts the next fault at an event of one kind, or when it has waited too long for that.
type trigger struct{ kind trace.Kind }

// usualAims are the events after which a fault does the most harm.
var usualAims = []trace.Kind{
	trace.Captured, trace.Captured, trace.Stable, trace.BecameLeader, trace.VotesChanged, trace.NodeDown,
	trace.FederateRestored, trace.FederateRestored, trace.Voided, trace.Resent, trace.FrameEarly, trace.CopyRestored, trace.Moved,
}

func newInjector(w *world) *injector {
	in := &injector{w: w, aims: usualAims}
	w.on.trace = append(w.on.trace, func(p *process, e trace.Event) { in.notice(p, e.Kind) })
	return in
}

// start picks how many faults the seed has, and a few kinds for them. Most seeds get a kind of crash.
func (in *injector) start() {
	w := in.w
	in.left = w.rand.IntN(10)
	kinds := []fault{crashes[0], pick(w, crashes...)}
	for range 1 + w.rand.IntN(6) {
		kinds = append(kinds, pick(w, allFaults...))
	}
	if w.chance(4) {
		kinds = append(kinds[:w.rand.IntN(3)], plannedFaults[:1+w.rand.IntN(3)]...)
	}
	if !in.destructive {
		kinds = slices.DeleteFunc(kinds, fault.destroys)
	}
	in.kinds = append(in.kinds, kinds...)
	in.aim()
}

// over reports whether all faults have happened, and been mended.
func (in *injector) over() bool { return in.left == 0 && in.w.now > in.w.mendedAt }

func (in *injector) aim() {
	if in.left == 0 {
		return
	}
	w := in.w
	t, wait := &trigger{}, w.upTo(time.Second)
	if !w.chance(3) {
		t.kind, wait = pick(w, in.aims...), 1500*time.Millisecond
	}
	in.next = t
	w.after(wait, func() { in.fire(t, nil) })
}

// notice is told of each event that a fault could follow, and of where it has happened.
func (in *injector) notice(at *process, kind trace.Kind) {
	if in.next != nil && in.next.kind == kind {
		in.fire(in.next, at)
	}
}

func (in *injector) fire(t *trigger, at *process) {
	if in.next != t {
		return
	}
	w := in.w
	in.next = nil
	w.after(pick(w, 0, w.about(w.latency), w.about(8*w.latency)), func() {
		in.left--
		in.inject(at, t.kind)
		in.aim()
	})
}

// inject causes one fault. Its victim is often the leader, or the process of the event that it follows.
func (in *injector) inject(at *process, after trace.Kind) {
	w := in.w
	live := w.live()
	if len(live) == 0 {
		return
	}
	victim := pick(w, live...)
	leader := slices.IndexFunc(live, func(p *process) bool { return p.node.View().Leader == p.m.id })
	if leader >= 0 && w.chance(4) {
		victim = live[leader]
	}
	if at != nil {
		w.reach("a fault is aimed at: " + string(after))
		if !at.dead && w.chance(2) {
			victim = at
		}
	}
	f, lasts := pick(w, in.kinds...), 1+w.upTo(pick(w, 200*time.Millisecond, time.Second, 3*time.Second, 6*time.Second))
	w.reach("fault: " + f.name)
	w.say("the victim is %s, for %v", victim.m.name, lasts)
	w.mendedAt = max(w.mendedAt, w.now+lasts)
	f.do(w, victim, lasts)
}

// startClassic is start for a kind with classic checkpoints. A third of its seeds destroy data, and may then need the operator's help.
func (in *injector) startClassic() {
	w := in.w
	if w.chance(3) {
		in.destructive = true
		in.kinds = append(in.kinds, pick(w, classicDiskFaults...), pick(w, classicDiskFaults...))
		w.after(helpEvery, w.help)
	}
	in.start()
}
