package sim

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// fault harms a victim. What it does must be mended after the given time.
type fault struct {
	name string
	do   func(w *world, victim *process, lasts time.Duration)
}

var allFaults = slices.Concat(crashes, otherFaults, plannedFaults)

var crashes = []fault{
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
}

var otherFaults = []fault{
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
	{"the network is partitioned", func(w *world, p *process, lasts time.Duration) { partition(w, p.m, lasts, true) }},
	{"the network is partitioned one way", func(w *world, p *process, lasts time.Duration) { partition(w, p.m, lasts, false) }},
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
}

func partition(w *world, victim *machine, lasts time.Duration, bothWays bool) {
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
			w.cuts[route{a, b}] = w.now + lasts
			if bothWays {
				w.cuts[route{b, a}] = w.now + lasts
			}
		}
	}
}
