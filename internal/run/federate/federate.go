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
	"github.com/p2pfed/p2pfed/internal/run/replica"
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
	// Settled, if set, is told of each LBTS round.
	Settled func(Settlement)
	// Claim, if set, may deny it memory.
	Claim Claim
	// NewBridge, if set, makes its bridge in place of classic.NewBridge.
	NewBridge func(hosting.BridgeConfig) hosting.Bridge
	// Ended, if set, is called when it has taken its last step.
	Ended func()
}

// original is the index by which the LRC knows the federate.
func (c *Config) original() int { return c.Run.Plan.Original(c.Federate) }

func (c *Config) name() string { return c.Run.Plan.Federates[c.Federate].Name }

func (c *Config) trace(kind trace.Kind) {
	c.Trace(trace.Event{Kind: kind, Run: c.Run.ID, Federate: c.name()})
}

// Settlement is the result of a round, and what a federate made final with it.
type Settlement struct {
	pool.Incarnation
	Epoch            uint64
	Floor, LBTS, Cut vtime.Key
	Committed        uint64
}

// Progress is what a federate shows of itself.
type Progress struct {
	// GVT is the federation's, as of this federate's last round.
	GVT vtime.Time `json:"gvt"`
	Cut vtime.Time `json:"cut"`
	// Next is the time of its next event, or about that of the one that it is in.
	Next vtime.Time `json:"next"`
	// Depth is the number of zero delays that have led to that event.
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
	poked           atomic.Bool   // by a tick, since the last step began
	paused, stopped atomic.Bool

	// The rest belongs to the actor.
	run     *pool.Run
	engine  *engine.Engine
	rti     *lrc.LRC
	classic classicSide
	clone   *clone         // nil unless the run clones
	voter   *replica.Voter // nil unless the run has replicas
	// comparator is nil, and lockstep and agreed are unused, unless this member is a replica.
	comparator *replica.Comparator
	lockstep   lockstep
	agreed     agreedGVT

	now   int64 // in ticks
	epoch uint64
	// round is the last of this epoch whose result it has had. That gave it gvt, and granted, the run's LBTS.
	round             uint64
	gvt, granted, cut vtime.Key
	handled           int   // events in the last quantum
	worked            int   // events since the last report
	reportedAt        int64 // in ticks
	batching          batching
	effort            Effort
	pauses            pauseTimer

	records  []byte // final, and not yet captured
	captures captures
	schedule schedule
	caller   caller
	budget   budget
}

// New makes a federate that waits for Load.
func New(cfg Config) *Federate {
	f := &Federate{cfg: cfg}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.progress.Store(&Progress{})
	f.mailbox.Wake = cfg.Scheduler.Spawn(f.step)
	f.Update(cfg.Run)
	return f
}

// Equip implements Runner.
func (f *Federate) Equip(kit Kit) { f.kit = kit }

// Load implements checkpoint.Federate.
func (f *Federate) Load(state []byte) {
	f.loaded.Store(&state)
	f.mailbox.Wake()
}

// Waiting implements checkpoint.Federate.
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

// Stop ends the incarnation after its present event, or when that event's memory is next measured.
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

// step is one turn of the actor.
func (f *Federate) step() actor.State {
	state := f.act()
	f.flush()
	if state == actor.Done && f.classic.bridge != nil {
		f.classic.bridge.Close()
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
	if f.stopped.Load() { // stopping may have cut an event short, which is no fault
		return actor.Done
	}
	if f.comparator != nil && (err != nil || f.lockstep.fault != nil) {
		err = f.delayFault(err)
	}
	switch {
	case errors.Is(err, lrc.ErrDiverged):
		f.broken.Store(&Fault{Reason: fmt.Sprintf("federate %q is not deterministic: %v; find the event with run --check", f.cfg.name(), err)})
		return actor.Done
	case err != nil:
		f.broken.Store(&Fault{Reason: fmt.Sprintf("federate %q cannot go on: %v", f.cfg.name(), err), Outgrown: f.budget.room})
		return actor.Done
	case more:
		return actor.Busy
	}
	return actor.Idle
}

// work takes what is in the mailbox, and then handles a quantum of events.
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
	if f.budget.checkDue(f.effort.Busy) {
		f.meter(f.engine.Usage())
	}
	switch {
	case f.voter == nil:
		return f.advance()
	case f.lockstep.fault != nil:
		return false, nil
	case f.comparator == nil:
		more, err = f.advance()
	default:
		more, err = f.advanceInStep()
	}
	f.callIfDue()
	return more, err
}

// tick does what is due once a tick, and publishes the progress.
func (f *Federate) tick() error {
	waiting, gvt := f.classic.status.Waiting, f.gvt
	if f.comparator != nil { // a replica does not settle here: its cut must not depend on a clock
		waiting, gvt = f.comparator.Waiting(), f.agreed.update(f.gvt, f.round, f.comparator.Confirmed)
	} else if err := f.settle(); err != nil {
		return err
	}
	if f.voter != nil {
		f.voter.Tick(f.comparator != nil && f.rests())
		f.caller.tick(f.round)
	}
	committed, rolledBack := f.engine.Counts()
	next := f.next()
	f.at.Store(uint64(next.Time))
	f.effort.At = f.cfg.Host.Now()
	f.effort.Partner, f.effort.Messages = f.engine.Partner()
	if f.clone != nil {
		f.effort.Partner = f.clone.members.Partners[f.effort.Partner][0]
	}
	f.progress.Store(&Progress{
		GVT: gvt.Time, Cut: f.cut.Time, Depth: next.Depth, Committed: committed, RolledBack: rolledBack, Every: f.schedule.every, Stall: f.captures.stall,
		Pause: f.pauses.pause, Waiting: waiting, Awaits: f.awaits(), Effort: f.effort,
	})
	return nil
}

func (f *Federate) awaits() Awaited {
	switch {
	case f.captures.held || f.captures.endsBranch && f.captures.pending != nil:
		return AwaitsLine
	case f.classic.bridge != nil && (!f.classic.status.Joined || f.classic.holdsBack(f.gvt)):
		return AwaitsFederation
	}
	return ""
}

// update takes a later state of the run, and enters its epoch if that is new.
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
	case f.comparator != nil && run.Rounds() > 0:
		f.join(run)
	default:
		f.epoch, f.gvt, f.granted, f.round = run.Epoch, vtime.Key{}, vtime.Key{}, 0
		f.pauses.interrupted = true
		f.rti.Adopt(run.Epoch, members(run))
	}
	f.run = run
	f.followLine(run)
	return nil
}

// settle commits what has become final, takes its records and outputs, and tells the LRC the cut.
func (f *Federate) settle() error {
	f.cut = f.engine.Settle()
	switch {
	case f.clone != nil:
		f.records = f.clone.takeRecords(f.records, f.cut)
	case f.comparator == nil || f.lockstep.exact:
		f.records = f.engine.TakeRecords(f.records)
	default: // it stores its leader's records
		f.engine.TakeRecords(nil)
	}
	f.classic.show(f.cut)
	return f.rti.Advance(f.cut)
}
