package sim

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// machine is a node's folder and place in the network, across its starts.
type machine struct {
	name        string
	id          wire.NodeID // 0 until it is admitted
	roster      pool.Roster
	boot        uint64
	log, blocks platter
	process     *process // nil while none runs
	// A volunteer does not vote, and may be a worker.
	volunteer, worker bool
	// dark is set while the machine does not even refuse connections.
	dark bool
	// gone machines never return. Harmed ones have lost blocks, which excuses a lost checkpoint.
	gone, harmed bool
	// outdated is set from the time its folder is replaced by an old copy until it has noticed.
	outdated bool
	// Until these times, its disk takes no blocks, or nothing at all.
	crowdedUntil, fullUntil time.Duration
	diedAt                  time.Duration
	// sent counts its messages.
	sent [wire.Planes]int
}

// process is one start of a node. It implements actor.Scheduler and core.Network.
type process struct {
	w       *world
	m       *machine
	node    *core.Node
	dead    bool
	leaving bool
	// held collects its events while it is suspended.
	suspended bool
	held      []*event
	// stalls holds, for each actor, the time before which it gets no step.
	stalls []*time.Duration
	// crashInSync makes the next write to a disk its last.
	crashInSync func()
	streams     map[streamName]*stream
}

func (w *world) newMachine() *machine {
	m := &machine{name: fmt.Sprintf("n%d", len(w.machines)), log: platter{}, blocks: platter{}}
	w.machines = append(w.machines, m)
	return m
}

func (w *world) start(m *machine) {
	if m.process != nil || m.gone {
		return
	}
	w.say("%s starts", m.name)
	p := &process{w: w, m: m, streams: map[streamName]*stream{}}
	m.process, m.dark = p, false
	m.boot = pool.NextBoot(m.boot, w.rand.Uint64())
	var err error
	p.node, err = core.New(core.Config{
		Self: m.id, Roster: m.roster, Boot: m.boot, Models: w.catalog(), FailureTicks: w.failureTicks, Limits: w.limits,
		Log: newDisk(p, m.log), Blocks: newDisk(p, m.blocks), Network: p, Scheduler: p,
		Rand:       rand.New(rand.NewPCG(w.rand.Uint64(), 0)),
		Now:        func() time.Time { return time.Unix(0, int64(w.now)).UTC() },
		NewQuantum: func(time.Duration) func(int) int { return func(int) int { return 1 + w.rand.IntN(w.quantum) } },
		Changed:    func(v *core.View) { w.checkView(p, v) },
		Settled:    func(s federate.Settlement) { w.checkSettlement(p, s) },
		Offer:      pool.Offer{Volunteer: m.volunteer, Memory: m.memory()}, Prepare: p.prepare, Launch: p.launch,
		Halt: p.halt, Trace: p.trace,
	})
	if err != nil {
		w.fail("%s cannot start: %v", m.name, err)
		return
	}
	p.node.SetAddrs([]string{m.name})
	period := actor.Tick*95/100 + w.upTo(actor.Tick/10) // clocks drift
	var tick func()
	tick = func() {
		p.node.Tick()
		p.after(period, tick)
	}
	p.after(0, tick)
}

// kill ends a machine's process, if it has one, and loses what it had not synced.
func (w *world) kill(m *machine, dark bool) {
	if m.process == nil {
		return
	}
	w.say("%s dies", m.name)
	w.excused = true
	m.process.dead, m.process, m.dark, m.diedAt = true, nil, dark, w.now
	for _, other := range w.live() {
		other.lose(m)
	}
}

// live lists the processes, suspended ones too.
func (w *world) live() (all []*process) {
	for _, m := range w.machines {
		if m.process != nil {
			all = append(all, m.process)
		}
	}
	return all
}

func (w *world) machine(id wire.NodeID) *machine {
	for _, m := range w.machines {
		if m.id == id {
			return m
		}
	}
	return nil
}

func (p *process) after(delay time.Duration, do func()) { p.w.schedule(p, delay, do) }

func (p *process) run(e *event) {
	if p.suspended {
		p.held = append(p.held, e)
	} else if !p.dead {
		e.do()
	}
}

// resume runs what was held at once, so that streams stay in order.
func (p *process) resume() {
	held := p.held
	p.suspended, p.held = false, nil
	for _, e := range held {
		p.run(e)
	}
}

// Soon implements actor.Scheduler.
func (p *process) Soon(wake func()) func() {
	return func() { p.after(p.w.about(p.w.stepTime), wake) }
}

// Spawn implements actor.Scheduler.
func (p *process) Spawn(step func() actor.State) (wake func()) {
	w, stall := p.w, new(time.Duration)
	mean := w.stepTime * time.Duration(1+w.rand.IntN(4)) / 2
	if len(p.stalls) < 2 { // the store and the control actor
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
		if state := step(); state == actor.Busy {
			wake()
		} else if state == actor.Done {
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

func (p *process) halt(err error) {
	if p.dead {
		return
	}
	if old, ok := errors.AsType[*core.OldCopyError](err); ok && p.m.outdated {
		p.w.rebuild(p.m, old)
		return
	}
	if !errors.Is(err, core.ErrForgotten) || !p.w.takenOver {
		p.w.fail("%s halted: %v", p.m.name, err)
	}
	p.w.retire(p.m)
}

func (w *world) retire(m *machine) {
	w.kill(m, false)
	m.gone, m.harmed = true, true
}

func (p *process) trace(e trace.Event) {
	if p.dead {
		return
	}
	p.w.Reached[string(e.Kind)]++
	if p.w.log != nil {
		p.w.say("%s: %s %s %s %s %s", p.m.name, e.Kind, e.Node, e.Run, e.Federate, e.Detail)
	}
	p.w.checkEvent(p, e)
	p.w.spring(p, e.Kind)
}
