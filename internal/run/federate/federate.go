// Package federate runs one incarnation of a managed federate. It owns the
// loop around an engine and its LRC: it feeds them frames and epochs, decides
// when to report to the time bound, and captures checkpoints.
package federate

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/engine"
	"github.com/p2pfed/p2pfed/lrc"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Config connects a federate to its node. The functions must not block.
type Config struct {
	pool.Incarnation
	// Run is as of the entry that placed the incarnation, or later.
	Run       *pool.Run
	Models    modelabi.Catalog
	Scheduler actor.Scheduler
	// Quantum says how many events to handle before looking at the mailbox
	// again. It is told how many were handled since it was last asked.
	Quantum func(handled int) int
	// Unstable is the number of bytes of records and logged messages that ask
	// for a checkpoint before its time. Eight times that holds the federate back.
	Unstable int64
	Save     func(checkpoint.Capture)
	// Propose may lose what it is given. Only a run with replicas needs it.
	Propose func(pool.Command)
	Trace   trace.Sink
	// Host has the links. It also serves the bridge, if the run shares a federation with classic federates.
	Host hosting.Host
	// Settled, if set, is told of each round of the time bound.
	Settled func(Settlement)
	// Claim, if set, may deny it memory.
	Claim Claim
	// NewBridge, if set, makes its bridge in place of hlaabi.NewBridge.
	NewBridge func(hosting.BridgeConfig) hosting.Bridge
	// Ended, if set, is called when it has taken its last step.
	Ended func()
}

// Settlement is the result of a round, and what a federate made final with it.
type Settlement struct {
	pool.Incarnation
	Epoch             uint64
	Floor, Bound, Cut vtime.Key
	Committed         uint64
}

// Progress is what a federate shows of itself.
type Progress struct {
	// GVT is the federation's, as of this federate's last round.
	GVT vtime.Time `json:"gvt"`
	Cut vtime.Time `json:"cut"`
	// Next is the time of its next event, or about that of the one that it is in.
	Next vtime.Time `json:"next"`
	// Depth is that event's: the zero delays that have led to it.
	Depth      uint32  `json:"depth,omitempty"`
	Committed  uint64  `json:"committed"`
	RolledBack uint64  `json:"rolled_back"`
	Awaits     Awaited `json:"awaits,omitempty"`
	// Every is its interval between checkpoints, and Stall how long the last one stopped it.
	Every time.Duration `json:"every"`
	Stall time.Duration `json:"stall"`
	// Pause is how long GVT stood still for the last recovery or move that it has seen.
	Pause time.Duration `json:"pause"`
	// Waiting says what keeps it from going on.
	Waiting string `json:"waiting,omitempty"`
	Effort  Effort `json:"effort,omitzero"`
}

// Awaited is what a federate waits for, other than the rest of its run, that will come by itself.
type Awaited string

// It waits for a stable line, or for classic federates.
const (
	AwaitsLine       Awaited = "line"
	AwaitsFederation Awaited = "federation"
)

// Effort is what an incarnation has done up to a time.
type Effort struct {
	At time.Time `json:"at"`
	// Busy is the wall time in which it has handled Events, speculative ones too.
	Busy   time.Duration `json:"busy"`
	Events uint64        `json:"events"`
	// Partner is the federate that it has sent most to, and Messages how many.
	Partner  int    `json:"partner"`
	Messages uint64 `json:"messages"`
}

// input is a frame or a later state of the run.
type input struct {
	frame []byte
	run   *pool.Run
}

// Federate is an actor. Its methods are safe for concurrent use.
type Federate struct {
	cfg     Config
	mailbox actor.Mailbox[input]

	kit Kit
	// ctx ends the instances of foreign code.
	ctx    context.Context
	cancel context.CancelFunc

	loaded          atomic.Pointer[[]byte]
	waiting         atomic.Pointer[string]
	broken          atomic.Pointer[Fault]
	progress        atomic.Pointer[Progress]
	ticks           atomic.Int64
	at              atomic.Uint64 // the time at which the last quantum began
	cost            atomic.Int64  // of the last capture, until the actor takes it
	poked           atomic.Bool   // by a tick, since the last step began
	paused, stopped atomic.Bool

	// The rest belongs to the actor.
	run      *pool.Run
	engine   *engine.Engine
	rti      *lrc.LRC
	epoch    uint64
	now      int64
	gvt, cut vtime.Key
	rounds
	saves
	outside
	lockstep
	calls
	clone
	budget
}

// New makes a federate that waits for Load.
func New(cfg Config) *Federate {
	f := &Federate{cfg: cfg}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.allows = hosting.BridgeStatus{Joined: true, Bound: vtime.End}
	f.progress.Store(&Progress{})
	f.mailbox.Wake = cfg.Scheduler.Spawn(f.step)
	f.Update(cfg.Run)
	return f
}

// Equip implements Runner.
func (f *Federate) Equip(kit Kit) { f.kit = kit }

// Load implements checkpoint.Guest.
func (f *Federate) Load(state []byte) {
	f.loaded.Store(&state)
	f.mailbox.Wake()
}

// Waiting implements checkpoint.Guest.
func (f *Federate) Waiting(reason string) { f.waiting.Store(&reason) }

// Deliver takes a frame, after the Update that brings its epoch.
func (f *Federate) Deliver(frame []byte) { f.mailbox.Post(input{frame: frame}) }

// Update takes a later state of the run.
func (f *Federate) Update(run *pool.Run) { f.mailbox.Post(input{run: run}) }

// Tick advances the federate's time, and has it handle no events while paused.
// It reports whether the federate has begun a step since the tick before.
func (f *Federate) Tick(paused bool) (alive bool) {
	f.paused.Store(paused)
	f.ticks.Add(1)
	alive = !f.poked.Swap(true)
	f.mailbox.Wake()
	return alive
}

// Stop ends the incarnation after its present event, or when that next meets the meter.
func (f *Federate) Stop() {
	f.stopped.Store(true)
	f.cancel()
	f.poked.Store(true)
	f.mailbox.Wake()
}

// Progress is at most a tick old.
func (f *Federate) Progress() Progress {
	p := *f.progress.Load()
	p.Next = vtime.Time(f.at.Load())
	if reason := f.waiting.Load(); reason != nil && *reason != "" {
		p.Waiting = *reason
	}
	return p
}

// Broken says why the federate has stopped and its run must fail, if it has.
// A model's own failures are not among these: they wait until they are the
// earliest event of the federation, and end the run through a checkpoint.
func (f *Federate) Broken() *Fault { return f.broken.Load() }

func (f *Federate) step() actor.State {
	state := f.act()
	f.flush()
	if state == actor.Done && f.bridge != nil {
		f.bridge.Close()
	}
	if state == actor.Done && f.cfg.Ended != nil {
		f.cfg.Ended()
	}
	return state
}

func (f *Federate) flush() {
	if f.voter != nil {
		f.voter.Flush()
	}
	f.cfg.Host.Push()
}

func (f *Federate) act() actor.State {
	f.poked.Store(false)
	if f.stopped.Load() {
		return actor.Done
	}
	more, err := f.work()
	if f.stopped.Load() { // which may have cut an event short, and is no fault
		return actor.Done
	}
	if f.panel != nil && (err != nil || f.fault != nil) {
		err = f.falter(err)
	}
	switch {
	case errors.Is(err, lrc.ErrDiverged):
		f.broken.Store(&Fault{Reason: fmt.Sprintf("federate %q is not deterministic: %v; find the event with run --check", f.name(), err)})
		return actor.Done
	case err != nil:
		f.broken.Store(&Fault{Reason: fmt.Sprintf("federate %q cannot go on: %v", f.name(), err), Outgrown: f.room})
		return actor.Done
	case more:
		return actor.Busy
	}
	return actor.Idle
}

func (f *Federate) work() (more bool, err error) {
	defer func() { // saving and loading states runs the model's own code
		r := recover()
		if fatal, ok := r.(modelabi.Fatal); ok { // outside an event
			err = errors.New("it " + string(fatal))
		} else if r != nil {
			err = fmt.Errorf("%.1000s", fmt.Sprint(r))
		}
	}()
	if f.engine == nil {
		state := f.loaded.Swap(nil)
		if state == nil {
			return false, nil
		}
		if err := f.start(*state); err != nil {
			return false, err
		}
		f.progress.Store(&Progress{Effort: Effort{At: f.cfg.Host.Now()}}) // its first event may outlast many ticks
	}
	for _, in := range f.mailbox.Take() {
		switch {
		case in.run != nil:
			err = f.update(in.run)
		case f.voter != nil:
			err = f.voter.Receive(in.frame)
		default:
			err = f.rti.Deliver(in.frame)
		}
		if err != nil {
			return false, err
		}
	}
	if now := f.ticks.Load(); now != f.now {
		f.now = now
		if err := f.tick(); err != nil {
			return false, err
		}
	}
	f.meterIfDue()
	switch {
	case f.voter == nil:
		return f.advance()
	case f.fault != nil:
		return false, nil
	case f.panel == nil:
		more, err = f.advance()
	default:
		more, err = f.advanceInStep()
	}
	f.callIfDue()
	return more, err
}

func (f *Federate) tick() error {
	waiting, gvt := f.allows.Waiting, f.gvt
	if f.panel != nil { // whose cut must not depend on a clock
		waiting, gvt = f.panel.Waiting(), f.agreedGVT()
	} else if err := f.settle(); err != nil {
		return err
	}
	if f.voter != nil {
		f.voter.Tick(f.panel != nil && f.rests())
		f.tickCalls()
	}
	committed, rolledBack := f.engine.Counts()
	next := f.next()
	f.at.Store(uint64(next.Time))
	f.effort.At = f.cfg.Host.Now()
	if f.effort.Partner, f.effort.Messages = f.engine.Partner(); f.cast != nil {
		f.effort.Partner = f.cast.Partners[f.effort.Partner][0]
	}
	f.progress.Store(&Progress{
		GVT: gvt.Time, Cut: f.cut.Time, Depth: next.Depth, Committed: committed, RolledBack: rolledBack, Every: f.every, Stall: f.stall,
		Pause: f.pause, Waiting: waiting, Awaits: f.awaits(), Effort: f.effort,
	})
	return nil
}

func (f *Federate) awaits() Awaited {
	switch {
	case f.held || f.parting && f.pending != nil:
		return AwaitsLine
	case f.bridge != nil && (!f.allows.Joined || f.heldByBridge()):
		return AwaitsFederation
	}
	return ""
}

func (f *Federate) update(run *pool.Run) error {
	if run.Epoch != f.epoch {
		if err := f.settle(); err != nil {
			return err
		}
		f.rti.Flush()
	}
	if f.voter != nil {
		f.voter.Update(run)
	}
	switch {
	case run.Epoch == f.epoch:
	case f.panel != nil && run.Rounds() > 0:
		f.join(run)
	default:
		f.epoch, f.gvt, f.granted, f.round = run.Epoch, vtime.Key{}, vtime.Key{}, 0
		f.interrupted = true
		f.rti.Adopt(run.Epoch, members(run))
	}
	f.run = run
	f.followLine(run)
	return nil
}

func (f *Federate) settle() error {
	switch f.cut = f.engine.Settle(); {
	case f.sieve != nil:
		f.released = f.engine.TakeRecords(f.released[:0])
		f.records = f.sieve.Settle(f.records, f.released, f.cut)
	case f.panel == nil || f.exact:
		f.records = f.engine.TakeRecords(f.records)
	default:
		f.engine.TakeRecords(nil)
	}
	f.show()
	return f.rti.Advance(f.cut)
}

// original is the index by which the LRC knows the federate.
func (f *Federate) original() int { return f.cfg.Run.Plan.Original(f.cfg.Federate) }

func (f *Federate) name() string { return f.cfg.Run.Plan.Federates[f.cfg.Federate].Name }

func (f *Federate) trace(kind trace.Kind) {
	f.cfg.Trace(trace.Event{Kind: kind, Run: f.cfg.Run.ID, Federate: f.name()})
}
