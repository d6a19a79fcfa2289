package sim

import (
	"errors"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/core"
)

// process is one start of a node. It implements actor.Scheduler and core.Network.
type process struct {
	w       *world
	m       *machine
	node    *core.Node
	dead    bool
	leaving bool
	// held collects its events while it is suspended.
	suspended bool
	held      []func()
	// stalls holds, for each actor, the time before which it gets no step.
	stalls []*time.Duration
	// crashInSync, if set, makes the next write to a disk its last.
	crashInSync func()
	streams     map[streamName]*stream
}

func (p *process) after(delay time.Duration, do func()) {
	p.w.events.push(event{at: p.w.now + delay, process: p, do: do})
}

func (p *process) run(do func()) {
	if p.suspended {
		p.held = append(p.held, do)
	} else if !p.dead {
		do()
	}
}

// resume runs what was held at once, so that streams stay in order.
func (p *process) resume() {
	held := p.held
	p.suspended, p.held = false, nil
	for _, do := range held {
		p.run(do)
	}
}

// Soon implements actor.Scheduler.
func (p *process) Soon(wake func()) func() {
	return func() { p.after(p.w.about(p.w.stepTime), wake) }
}

// Spawn implements actor.Scheduler. Each actor has its own speed.
func (p *process) Spawn(step func() actor.State) (wake func()) {
	w, stall := p.w, new(time.Duration)
	mean := w.stepTime * time.Duration(1+w.rand.IntN(4)) / 2
	if len(p.stalls) < 2 { // the checkpoint store and the control actor
		mean /= 4
	}
	p.stalls = append(p.stalls, stall)
	waiting := false
	var take func()
	take = func() {
		if w.now < *stall {
			p.after(*stall-w.now, take)
			return
		}
		waiting = false
		switch step() {
		case actor.Busy:
			wake()
		case actor.Done:
			waiting, step = true, func() actor.State { return actor.Done }
		}
	}
	wake = func() {
		if !waiting {
			waiting = true
			p.after(w.about(mean), take)
		}
	}
	return wake
}

// halt allows a node two reasons to give up: an old copy of its folder, or a takeover that has dropped it.
func (p *process) halt(err error) {
	if p.dead {
		return
	}
	if old, ok := errors.AsType[*core.OldCopyError](err); ok && p.m.outdated {
		p.w.rebuild(p.m, old)
		return
	}
	if !errors.Is(err, core.ErrForgotten) || !p.w.takenOver() {
		p.w.fail("%s halted: %v", p.m.name, err)
	}
	p.w.retire(p.m)
}

func (p *process) changed(v *core.View) {
	if p.dead {
		return
	}
	for _, view := range p.w.on.view {
		view(p, v)
	}
}

func (p *process) trace(e trace.Event) {
	if p.dead {
		return
	}
	p.w.Reached[string(e.Kind)]++
	if p.w.log != nil {
		p.w.say("%s: %s %s %s %s %s", p.m.name, e.Kind, e.Node, e.Run, e.Federate, e.Detail)
	}
	for _, traced := range p.w.on.trace {
		traced(p, e)
	}
}
