package sim

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// saboteur strikes a number of times, each after a delay or at a chosen event.
type saboteur struct {
	strikes int
	kinds   []fault
	trap    *trap
	// aims, if set, replaces the usual ones.
	aims []trace.Kind
	// calmAt is when the last fault will have been mended.
	calmAt time.Duration
}

type trap struct {
	kind trace.Kind
	fire func(at *process)
}

// fault harms a victim. What it does must be mended after the given time.
type fault struct {
	name string
	do   func(w *world, victim *process, lasts time.Duration)
}

const wiping, damaging = "a machine is lost with its folder", "blocks are damaged"

var faults = []fault{
	{"a process is killed", func(w *world, p *process, lasts time.Duration) { w.crash(p.m, false, lasts) }},
	{"a machine loses power", func(w *world, p *process, lasts time.Duration) { w.crash(p.m, true, lasts) }},
	{"a process is killed inside a write", func(w *world, p *process, lasts time.Duration) {
		p.crashInSync = func() { w.crash(p.m, w.chance(2), lasts) }
		w.after(lasts, func() { p.crashInSync = nil })
	}},
	{"two processes are killed at once", func(w *world, p *process, lasts time.Duration) {
		other := pick(w, w.live()...)
		w.crash(p.m, false, lasts)
		w.crash(other.m, false, w.upTo(lasts))
	}},
	{"every process is killed", func(w *world, _ *process, lasts time.Duration) {
		for _, p := range w.live() {
			w.crash(p.m, false, w.upTo(lasts))
		}
	}},
	{wiping, wipe},
	{"a process is suspended", func(w *world, p *process, lasts time.Duration) {
		p.suspended = true
		w.after(lasts, p.resume)
	}},
	{"one actor is starved", func(w *world, p *process, lasts time.Duration) {
		*p.stalls[pick(w, 1, len(p.stalls)-1, len(p.stalls)-1, w.rand.IntN(len(p.stalls)))] = w.now + lasts
	}},
	{"the network is partitioned", func(w *world, p *process, lasts time.Duration) { w.partition(p.m, lasts, true) }},
	{"the network is partitioned one way", func(w *world, p *process, lasts time.Duration) { w.partition(p.m, lasts, false) }},
	{"one route is cut", func(w *world, p *process, lasts time.Duration) {
		w.cuts[route{p.m, pick(w, w.machines...)}] = w.now + lasts
	}},
	{"routes are slow", func(w *world, p *process, lasts time.Duration) {
		for _, m := range w.machines {
			if r := pick(w, route{p.m, m}, route{m, p.m}); w.chance(2) {
				w.delays[r] = w.now + lasts
			}
		}
	}},
	{"connections drop", func(w *world, p *process, _ time.Duration) {
		for _, m := range w.machines {
			for plane := range wire.Planes {
				if s := p.streams[streamName{m.id, plane}]; s != nil {
					s.end(w.now+w.upTo(2*w.latency), w.upTo(w.latency))
				}
			}
		}
	}},
	{"a node joins", func(w *world, _ *process, _ time.Duration) { w.join(w.newMachine()) }},
	{"a node leaves", func(w *world, p *process, lasts time.Duration) { w.leave(p, lasts) }},
	{"a disk is nearly full", func(w *world, p *process, lasts time.Duration) { p.m.crowdedUntil = w.now + lasts }},
	{"a disk is full", func(w *world, p *process, lasts time.Duration) { p.m.fullUntil = w.now + lasts }},
	{damaging, damage},
	{moving, move},
	{draining, drain},
	{churning, churn},
}

// aims are the events in whose wake a fault does the most harm.
var aims = []trace.Kind{
	trace.Captured, trace.Captured, trace.Stable, trace.BecameLeader, trace.VotesChanged, trace.NodeDown,
	trace.FederateRestored, trace.FederateRestored, trace.Voided, trace.Resent, trace.FrameEarly, trace.CopyRestored, trace.Moved,
}

// sabotage picks some kinds of fault for this seed, and always a kind of crash.
func (w *world) sabotage() {
	w.strikes, w.kinds = w.rand.IntN(10), []fault{faults[0], pick(w, faults[:4]...)}
	for range 1 + w.rand.IntN(6) {
		w.kinds = append(w.kinds, pick(w, faults...))
	}
	if planned := faults[len(faults)-3:]; w.chance(4) {
		w.kinds = append(w.kinds[:w.rand.IntN(3)], planned[:1+w.rand.IntN(3)]...)
	}
	if w.begin != nil { // what destroys data is the stores' matter, and the same for all kinds of seed
		w.kinds = slices.DeleteFunc(w.kinds, func(f fault) bool { return f.name == wiping || f.name == damaging })
	}
	w.aim()
}

func (w *world) calm() bool { return w.strikes == 0 && w.now > w.calmAt }

func (w *world) aim() {
	if w.strikes == 0 {
		return
	}
	t := &trap{}
	t.fire = func(at *process) {
		if w.trap != t {
			return
		}
		w.trap = nil
		w.after(pick(w, 0, w.about(w.latency), w.about(8*w.latency)), func() { w.strike(at, t.kind) })
	}
	wait := w.upTo(time.Second)
	if w.trap = t; !w.chance(3) {
		t.kind, wait = pick(w, aims...), 1500*time.Millisecond
		if w.aims != nil {
			t.kind = pick(w, w.aims...)
		}
	}
	w.after(wait, func() { t.fire(nil) })
}

func (w *world) spring(p *process, kind trace.Kind) {
	if w.trap != nil && w.trap.kind == kind {
		w.trap.fire(p)
	}
}

func (w *world) strike(at *process, aimedAt trace.Kind) {
	w.strikes--
	defer w.aim()
	live := w.live()
	if len(live) == 0 {
		return
	}
	victim := pick(w, live...)
	if leader := slices.IndexFunc(live, func(p *process) bool { return p.node.View().Leader == p.m.id }); leader >= 0 && w.chance(4) {
		victim = live[leader]
	}
	if at != nil {
		if w.reach("a fault is aimed at: " + string(aimedAt)); !at.dead && w.chance(2) {
			victim = at
		}
	}
	f, lasts := pick(w, w.kinds...), 1+w.upTo(pick(w, 200*time.Millisecond, time.Second, 3*time.Second, 6*time.Second))
	w.reach("fault: " + f.name)
	w.say("the victim is %s, for %v", victim.m.name, lasts)
	w.calmAt = max(w.calmAt, w.now+lasts)
	f.do(w, victim, lasts)
}

func (w *world) crash(m *machine, dark bool, lasts time.Duration) {
	w.kill(m, dark)
	w.calmAt = max(w.calmAt, w.now+lasts)
	w.after(lasts, func() { w.start(m) })
}

func (w *world) partition(victim *machine, lasts time.Duration, bothWays bool) {
	var sides [2][]*machine
	for _, m := range w.machines {
		if m == victim || w.chance(4) {
			sides[0] = append(sides[0], m)
		} else {
			sides[1] = append(sides[1], m)
		}
	}
	if w.chance(2) {
		sides[0], sides[1] = sides[1], sides[0]
	}
	for _, a := range sides[0] {
		for _, b := range sides[1] {
			if w.cuts[route{a, b}] = w.now + lasts; bothWays {
				w.cuts[route{b, a}] = w.now + lasts
			}
		}
	}
}

// wipe spares the last node that serves, since somebody must be left to ask.
func wipe(w *world, victim *process, _ time.Duration) {
	if slices.ContainsFunc(w.live(), func(p *process) bool { return p != victim && p.node.View().Serving && !p.m.volunteer }) {
		w.kill(victim.m, w.chance(2))
		w.retire(victim.m)
	}
}

func damage(w *world, victim *process, _ time.Duration) {
	victim.m.harmed = true
	blocks, share := victim.m.blocks, pick(w, 1, 3, 10)
	for _, key := range blocks.keys("") {
		switch {
		case !w.chance(share):
		case w.chance(2):
			delete(blocks, key)
		default:
			blocks[key] = slices.Clone(blocks[key])
			blocks[key][w.rand.IntN(len(blocks[key]))] ^= 1 << w.rand.IntN(8)
		}
	}
}
