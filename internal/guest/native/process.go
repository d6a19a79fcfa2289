package native

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// process is the node's side of a child: which incarnations it has, and what it has been told.
type process struct {
	launcher *Launcher
	run      string
	// A guest is a program that has come with its run. A shared process takes all of a run's federates.
	guest, shared bool
	caps          plan.Caps
	push          func()

	outbox
	wake, tried chan struct{}
	// ctx ends when the child is to be killed.
	ctx      context.Context
	cancel   context.CancelFunc
	equipped sync.Once
	pid      atomic.Int64
	greeted  atomic.Bool

	mu sync.Mutex
	// runners holds those that the child may still be running, by slot.
	runners  map[uint64]*runner
	lastSlot uint64
	live     int // of those, how many have not been stopped
	told     map[uint64]*told
	changed  bool // since the last kindApplied
	// cause is why it has ended, if that was its own fault.
	cause string
}

// told is a federation's run as the child has it, and the number of its live incarnations there.
type told struct {
	run  *pool.Run
	live int
}

func newProcess(l *Launcher, run string) *process {
	p := &process{
		launcher: l, run: run, push: func() {}, tried: make(chan struct{}, 1),
		wake: make(chan struct{}, 1), runners: map[uint64]*runner{}, told: map[uint64]*told{},
	}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	context.AfterFunc(p.ctx, func() { l.forget(p) })
	return p
}

func (p *process) send(k kind, slot uint64, parts ...[]byte) {
	if p.ctx.Err() != nil {
		return
	}
	p.post(k, slot, parts...)
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// add returns nil if the process has ended.
func (p *process) add(cfg federate.Config) *runner {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ctx.Err() != nil {
		return nil
	}
	p.lastSlot++
	r := &runner{process: p, slot: p.lastSlot, cfg: cfg}
	r.status.Store(noStatus)
	p.runners[r.slot] = r
	p.live++
	p.tell(cfg.Run).live++
	r.send(kindStart, encode(start{cfg.Incarnation, cfg.Host.Self, cfg.Unstable, r.tapped()}))
	return r
}

// tell sends a run once for all its incarnations.
func (p *process) tell(run *pool.Run) *told {
	t := p.told[run.Federation]
	if t == nil {
		t = &told{}
		p.told[run.Federation] = t
	}
	if t.run != run {
		sent := *run
		if t.run != nil {
			sent.Plan = nil
		}
		t.run = run
		p.send(kindRun, 0, encode(sent))
	}
	p.changed = true
	return t
}

func (p *process) update(r *runner, run *pool.Run) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tell(run)
	r.send(kindUpdate)
}

func (p *process) applied(s *pool.State) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.changed {
		return
	}
	p.changed = false
	p.send(kindApplied, 0, wire.AppendUint(nil, s.Index))
	if run := s.Run(p.run); run == nil || run.End != nil {
		p.cancel()
	}
}

// equip starts the child, once.
func (p *process) equip(kit federate.Kit) {
	p.equipped.Do(func() {
		for _, name := range slices.Sorted(maps.Keys(kit.Files)) {
			p.send(kindFile, 0, wire.AppendBytes(nil, []byte(name)), kit.Files[name])
		}
		p.send(kindEquip, 0, []byte(p.launcher.Compiled))
		p.launcher.spawn(func() { p.supervise(kit.Program) })
	})
}

// stop kills the child once nothing needs it, or if the incarnation is still in
// an event after grace, since Go cannot end a goroutine.
func (p *process) stop(r *runner, grace time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	t := p.told[r.cfg.Federation]
	t.live--
	if t.live == 0 {
		delete(p.told, r.cfg.Federation)
	}
	p.changed = true
	r.send(kindStop, wire.AppendBool(nil, t.live == 0))
	hung := federate.Fault{Reason: fmt.Sprintf("was killed, since federate %q hung in it", r.name()), Blameless: true}
	p.live--
	switch {
	case !p.shared:
		p.cancel()
	case p.runners[r.slot] == nil:
	case grace <= 0:
		p.kill(hung)
	default:
		slot := r.slot
		p.killAfter(grace, func() bool { return p.runners[slot] == nil }, hung)
	}
	p.lingerIfIdle()
}

func (p *process) lingerIfIdle() {
	if last := p.lastSlot; p.live == 0 {
		p.killAfter(linger, func() bool { return p.lastSlot != last }, federate.Fault{})
	}
}

// killAfter kills the child after a time, unless a condition holds then.
func (p *process) killAfter(wait time.Duration, spared func() bool, why federate.Fault) {
	timer := time.AfterFunc(wait, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if !spared() {
			p.kill(why)
		}
	})
	context.AfterFunc(p.ctx, func() { timer.Stop() })
}

// end kills the child, and keeps the first cause. The reason continues the words "its program".
func (p *process) end(f federate.Fault) {
	p.mu.Lock()
	live := p.liveRunners()
	// A fault must end only the clone or replica that has caused it. To find which, each tries again in a process of its own.
	separate := p.ctx.Err() == nil && !f.Blameless && len(live) > 1 && (live[0].cfg.Run.Branch != nil || live[0].cfg.Run.Plan.Replicated())
	p.mu.Unlock()
	if separate {
		p.launcher.separate(p.run)
		f = federate.Fault{Reason: f.Reason, Blameless: true}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.kill(f)
}

// kill is end for a caller that holds the lock.
func (p *process) kill(f federate.Fault) {
	defer p.cancel()
	live := p.liveRunners()
	if p.ctx.Err() != nil {
		return
	} else if !f.Blameless {
		p.cause = f.Reason
	}
	const mostNames = 4
	var names []string
	for _, r := range live[:min(len(live), mostNames)] {
		names = append(names, strconv.Quote(r.name()))
	}
	if len(live) > mostNames {
		names = append(names, fmt.Sprintf("and %d more", len(live)-mostNames))
	}
	if len(live) == 1 {
		f.Reason = fmt.Sprintf("federate %s cannot go on: its program %s", names[0], f.Reason)
	} else {
		f.Reason = fmt.Sprintf("the federates %s cannot go on: their program %s", strings.Join(names, ", "), f.Reason)
	}
	for _, r := range live {
		r.fault.CompareAndSwap(nil, &f)
	}
}

func (p *process) liveRunners() (live []*runner) {
	for _, slot := range slices.Sorted(maps.Keys(p.runners)) {
		if r := p.runners[slot]; !r.stopped.Load() {
			live = append(live, r)
		}
	}
	return live
}

// act carries out a message of the child.
func (p *process) act(k kind, body []byte) error {
	in := wire.NewReader(body)
	slot := in.Uint()
	p.mu.Lock()
	r := p.runners[slot]
	if k == kindEnded {
		delete(p.runners, slot)
	}
	p.mu.Unlock()
	switch {
	case r == nil && slot != 0: // it has ended
		return nil
	case k == kindTried && !p.guest:
		p.tried <- struct{}{}
		return nil
	case r == nil:
		return wire.ErrMalformed
	case k == kindEnded:
		r.closeBridge()
		return nil
	}
	return r.act(k, in)
}

// closeBridges must be called after the child's last message.
func (p *process) closeBridges() {
	p.mu.Lock()
	runners := slices.Collect(maps.Values(p.runners))
	p.mu.Unlock()
	for _, r := range runners {
		r.closeBridge()
	}
}
