// Package federate runs one incarnation of a managed federate. It owns the
// loop around an engine and its LRC: it feeds them frames and epochs, decides
// when to report to the time bound, and captures checkpoints.
package federate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/actor"
	"github.com/p2pfed/p2pfed/internal/engine"
	"github.com/p2pfed/p2pfed/internal/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/trace"
	"github.com/p2pfed/p2pfed/internal/visit"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
	"github.com/p2pfed/p2pfed/lrc"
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
	Trace    trace.Sink
	// Host has the links. It also serves the face, if the run shares a federation with classic federates.
	Host visit.Host
	// Settled, if set, is told of each round of the time bound.
	Settled func(Settlement)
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
	GVT       vtime.Time `json:"gvt"`
	Cut       vtime.Time `json:"cut"`
	Committed uint64     `json:"committed"`
	// Every is its interval between checkpoints, and Stall how long the last one stopped it.
	Every time.Duration `json:"every"`
	Stall time.Duration `json:"stall"`
	// Pause is how long GVT stood still for the last recovery or move that it has seen.
	Pause time.Duration `json:"pause"`
	// Waiting says what keeps it from going on.
	Waiting string `json:"waiting,omitempty"`
	Effort  Effort `json:"effort"`
}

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
	waiting, broken atomic.Pointer[string]
	progress        atomic.Pointer[Progress]
	ticks           atomic.Int64
	cost            atomic.Int64 // of the last capture, until the actor takes it
	poked           atomic.Bool  // by a tick, since the last step began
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
}

// New makes a federate that waits for Load.
func New(cfg Config) *Federate {
	f := &Federate{cfg: cfg}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.allows = visit.FaceStatus{Joined: true, Bound: vtime.End}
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

// Stop ends the incarnation after its present event.
func (f *Federate) Stop() {
	f.stopped.Store(true)
	f.cancel()
	f.poked.Store(true)
	f.mailbox.Wake()
}

// Progress is at most a tick old.
func (f *Federate) Progress() Progress {
	p := *f.progress.Load()
	if reason := f.waiting.Load(); reason != nil && *reason != "" {
		p.Waiting = *reason
	}
	return p
}

// Broken says why the federate has stopped and its run must fail, if it has.
// A model's own failures are not among these: they wait until they are the
// earliest event of the federation, and end the run through a checkpoint.
func (f *Federate) Broken() *Fault {
	if reason := f.broken.Load(); reason != nil {
		return &Fault{Reason: *reason}
	}
	return nil
}

func (f *Federate) step() actor.State {
	state := f.act()
	f.cfg.Host.Push()
	if state == actor.Done && f.face != nil {
		f.face.Close()
	}
	return state
}

func (f *Federate) act() actor.State {
	f.poked.Store(false)
	if f.stopped.Load() {
		return actor.Done
	}
	more, err := f.work()
	switch {
	case errors.Is(err, lrc.ErrDiverged):
		f.broken.Store(new(fmt.Sprintf("federate %q is not deterministic: %v; find the event with run --check", f.name(), err)))
		return actor.Done
	case err != nil:
		f.broken.Store(new(fmt.Sprintf("federate %q cannot go on: %v", f.name(), err)))
		return actor.Done
	case more:
		return actor.Busy
	}
	return actor.Idle
}

func (f *Federate) work() (more bool, err error) {
	defer func() { // saving and loading states runs the model's own code
		if r := recover(); r != nil {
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
	}
	for _, in := range f.mailbox.Take() {
		if in.run != nil {
			err = f.update(in.run)
		} else {
			err = f.rti.Deliver(in.frame)
		}
		if err != nil {
			return false, err
		}
	}
	if now := f.ticks.Load(); now != f.now {
		f.now = now
		if err := f.settle(); err != nil {
			return false, err
		}
		committed, _ := f.engine.Counts()
		f.effort.At = f.cfg.Host.Now()
		f.effort.Partner, f.effort.Messages = f.engine.Partner()
		f.progress.Store(&Progress{
			GVT: f.gvt.Time, Cut: f.cut.Time, Committed: committed, Every: f.every, Stall: f.stall, Pause: f.pause,
			Waiting: f.allows.Waiting, Effort: f.effort,
		})
	}
	return f.advance()
}

func (f *Federate) start(state []byte) (err error) {
	p := f.cfg.Run.Plan
	models := modelabi.Catalog{}
	if maps.Copy(models, f.cfg.Models); f.kit.Guests != nil {
		maps.Copy(models, f.kit.Guests(f.ctx))
	}
	if f.engine, err = engine.New(engine.Config{Plan: p, Federate: f.cfg.Federate, Models: models, Files: f.kit.Files, Interrupt: &f.poked}); err != nil {
		return err
	}
	lookaheads := make([]vtime.Time, len(p.Federates))
	for i, member := range p.Federates {
		lookaheads[i] = member.Lookahead
	}
	f.rti = lrc.New(lrc.Config{
		Federation: f.cfg.Federation, Time: p.Time, Self: f.cfg.Federate, Lookaheads: lookaheads,
		Transmit: f.cfg.Host.Transmit, Trace: f.trace,
	}, f.engine)
	f.engine.Attach(f.rti)
	f.savedAt, f.patience = f.ticks.Load(), patienceIn(p)
	if state == nil {
		if f.engine.Start(); f.hasFace() {
			f.openFace(nil)
		}
		f.trace(trace.FederateStarted)
		return nil
	}
	r := wire.NewReader(state)
	if err = errors.Join(f.engine.Restore(&r), f.rti.Restore(&r)); f.hasFace() {
		f.openFace(r.Bytes())
	}
	if err := errors.Join(err, r.Close()); err != nil {
		return fmt.Errorf("its checkpoint cannot be read: %w", err)
	}
	f.trace(trace.FederateRestored)
	return nil
}

func (f *Federate) update(run *pool.Run) error {
	if run.Epoch != f.epoch {
		if err := f.settle(); err != nil {
			return err
		}
		members := make([]lrc.Member, len(run.Federates))
		for i, p := range run.Federates {
			members[i] = lrc.Member{Host: p.Host, Since: p.Since}
		}
		f.epoch, f.gvt, f.granted = run.Epoch, vtime.Key{}, vtime.Key{}
		f.interrupted = true
		f.rti.Adopt(run.Epoch, members)
	}
	f.run = run
	f.followLine(run)
	return nil
}

func (f *Federate) settle() error {
	f.cut = f.engine.Settle()
	f.records = f.engine.TakeRecords(f.records)
	if f.face != nil && f.allows.Joined {
		f.face.Show(f.engine.TakeOutputs(), f.cut)
	}
	return f.rti.Advance(f.cut)
}

func (f *Federate) name() string { return f.cfg.Run.Plan.Federates[f.cfg.Federate].Name }

func (f *Federate) trace(kind trace.Kind) {
	f.cfg.Trace(trace.Event{Kind: kind, Run: f.cfg.Run.ID, Federate: f.name()})
}
