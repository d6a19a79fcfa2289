package hla

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// Federate is a joined federate's Local RTI Component. It is safe for concurrent
// use, but one goroutine at a time may evoke callbacks.
//
// It works in the background, so the others do not wait for a federate that is
// busy with something else, except for its time.
type Federate struct {
	rti                 *RTI
	host                *hosting.Host
	cfg                 Config
	federation, token   uint64
	detach              func()
	mailbox             actor.Mailbox[input]
	wakeActor, wakeSoon func()
	shown               atomic.Pointer[hosting.Progress]
	// changed is closed when anything happens, if somebody waits.
	changed atomic.Pointer[chan struct{}]
	// parked counts the callers that wait, and will then empty the mailbox.
	parked atomic.Int32

	mu sync.Mutex
	// err is why the federate has ended.
	err       error
	resigning bool
	// feeding is set once it has something for a run of models.
	feeding bool
	ticks   int
	// blamed is the Since of the last member that it has asked the log to give up.
	blamed uint64
	// early holds what comes before the federate has its state.
	early []input

	state   *pool.State
	x       *execution.Execution
	self    execution.Member
	model   *fom.Model
	modules int
	mesh    *channel.Mesh
	// linked are the peers that have a channel, by handle.
	linked []*peer
	// Space for the call that is sending.
	sending       sending
	body, scratch []byte
	routes        []route
	addressees    []hosting.Addressee

	image
	pacing     pacing
	agenda     agenda
	timing     timing
	pause      pause
	restore    restore
	recovery   recovery
	marking    marking
	redelivery redelivery
	evoker     evoker
	listening  listening
	mom        management
	stalls     stalls
	taps       tap.Source
	bridge     *bridge // nil unless it stands for a managed federate
}

// input is a frame, a later state of the pool, or else something to do.
type input struct {
	frame []byte
	state *pool.State
	do    func()
}

// visitor is a federate as its node sees it.
type visitor Federate

func (v *visitor) Update(s *pool.State) { v.mailbox.Post(input{state: s}) }
func (v *visitor) Deliver(frame []byte) { v.mailbox.Post(input{frame: frame}) }
func (v *visitor) Tick()                { v.mailbox.Offer(input{do: (*Federate)(v).tick}) }

func (v *visitor) Stop() {
	f := (*Federate)(v)
	f.post(func() { f.end(ErrNotConnected.because("its node has stopped")) })
}

func newFederate(r *RTI, cfg Config, federation, token uint64) *Federate {
	f := &Federate{rti: r, host: &r.host, cfg: cfg, federation: federation, token: token}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.wakeActor, f.mailbox.Wake = f.host.Scheduler.Spawn(f.step), f.wake
	f.wakeSoon = f.host.Scheduler.Soon(f.wake)
	f.detach = f.host.Attach(federation, f.token, (*visitor)(f))
	return f
}

// post has the actor do something, under the lock.
func (f *Federate) post(do func()) { f.mailbox.Post(input{do: do}) }

// wake has the mailbox emptied. A caller that waits does that in the actor's
// place, which saves a hand-off on the way to its callback.
func (f *Federate) wake() {
	if f.parked.Load() == 0 {
		f.wakeActor()
	}
	f.wakeCallers()
}

func (f *Federate) wakeCallers() {
	if f.changed.Load() == nil {
		return
	} else if changed := f.changed.Swap(nil); changed != nil {
		f.unpark(*changed)
	}
}

func (f *Federate) unpark(changed chan struct{}) {
	if close(changed); f.host.Unpark != nil {
		f.host.Unpark()
	}
}

func (f *Federate) step() actor.State {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.work(); f.err != nil {
		return actor.Done
	}
	return actor.Idle
}

func (f *Federate) work() {
	inputs := f.mailbox.Take()
	for _, in := range inputs {
		f.take(in)
	}
	f.catchUp()
	if f.host.Push(); len(inputs) > 0 {
		f.broadcast()
	}
}

func (f *Federate) catchUp() {
	if f.err == nil && f.mesh != nil {
		f.settle()
		f.mesh.Flush()
		f.mesh.Acknowledge(false)
	}
}

func (f *Federate) take(in input) {
	switch {
	case f.err != nil:
	case in.do != nil:
		in.do()
	case f.mesh == nil:
		f.prepare(in)
	case in.state != nil:
		f.update(in.state)
	default:
		if err := f.mesh.Deliver(in.frame); err != nil {
			f.refuseFrame(in.frame, err)
		}
	}
	f.obey()
}

// refuseFrame blames the sender if that runs outside the pool's nodes, and otherwise gives up.
func (f *Federate) refuseFrame(frame []byte, err error) {
	f.host.Trace(trace.Event{Kind: trace.BadInput, Run: f.cfg.Federation, Federate: f.self.Name, Detail: err.Error()})
	r := wire.NewReader(frame)
	from := f.x.Member(FederateHandle(r.Header().From))
	if from == nil || from.Moves == 0 || f.queues.timedBytes > maxTimed {
		f.end(ErrNotConnected.because("it cannot take what another federate sent: %v", err))
	} else if f.blamed != from.Since {
		f.blamed = from.Since
		expire := &execution.Expire{Execution: f.federation, Member: from.Handle, Since: from.Since, Reason: "it sent a malformed message"}
		f.host.Ask(pool.Command{Classic: &execution.Command{Expire: expire}}, func(error) {})
	}
}

func (f *Federate) tick() {
	if f.ticks++; f.mesh != nil {
		f.mesh.Acknowledge(true)
		f.acknowledgeNotices()
		f.reportRemovals()
		f.followTopics()
		f.tickDatagrams()
		f.showProgress()
		f.tapped()
		f.tickManagement()
	}
}

// settle draws the consequences of whatever has changed.
func (f *Federate) settle() {
	f.expireInterests()
	f.refreshObjects()
	f.keepTime()
	f.keepCheckpoints()
	if f.mom.watched {
		f.updateConditions()
	}
}

func (f *Federate) end(err error) {
	if f.err != nil {
		return
	}
	f.err = cmp.Or(f.marking.differs, err)
	f.agenda.abandon()
	f.leaveTopics()
	f.detach()
	f.wakeActor()
	f.broadcast()
}

func (f *Federate) broadcast() {
	if f.bridge != nil {
		f.bridge.Wake()
	}
	f.wakeCallers()
}

// await gives up the lock until a condition holds, or the federate or ctx ends.
func (f *Federate) await(ctx context.Context, condition func() bool) error {
	if f.err == nil && condition() {
		return nil
	}
	for f.catchUp(); f.err == nil; {
		if condition() {
			return nil
		} else if c, ok := ctx.(impatient); ok {
			return c.err
		} else if err := f.park(ctx); err != nil {
			return err
		}
	}
	return f.err
}

func (f *Federate) park(ctx context.Context) error {
	changed := f.changed.Load()
	if changed == nil {
		changed = new(make(chan struct{}))
		f.changed.Store(changed)
	}
	f.pacing.bursting, f.evoker.unpolled = false, 0
	f.parked.Add(1)
	err := f.unlocked(func() error { return f.rti.park(ctx, *changed) })
	f.parked.Add(-1)
	f.work()
	return err
}

// poll is park without the wait.
func (f *Federate) poll() {
	f.evoker.unpolled = 0
	f.parked.Add(1)
	f.host.Poll()
	f.parked.Add(-1)
	f.work()
}

func (f *Federate) unlocked(do func() error) error {
	f.host.Push()
	f.mu.Unlock()
	defer f.mu.Lock()
	return do()
}

// fence returns once the others have acted on all that was sent.
func (f *Federate) fence(ctx context.Context) error {
	mesh, done := f.mesh, false
	mesh.Fence(channel.Plain, func(vtime.Key) { done = true })
	return f.await(ctx, func() bool { return done || f.mesh != mesh })
}

// precondition says when a service may be used.
type precondition int

const (
	anyTime precondition = iota
	// unpaused is outside a save or a restore.
	unpaused
	// final is unpaused, and not while a rollback may come.
	final
)

var errSpeculating = ErrSpeculating.because("only sending in time stamp order can be rolled back; do this after an advance to OptimisticUntil or later")

// serve runs a service, which has the standard's name, under the lock.
func (f *Federate) serve(service string, when precondition, do func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.admit(when)
	admitted := err == nil
	if admitted {
		err = do()
	}
	if f.err == nil {
		f.served(service, err)
		f.settle()
		f.pace()
		f.host.Push()
		f.broadcast()
	}
	if admitted && f.marking.differs != nil {
		return f.resignForReplay()
	}
	return err
}

func (f *Federate) admit(when precondition) error {
	switch {
	case f.err != nil:
		return f.err
	case f.marking.differs != nil:
		return f.marking.differs
	case f.resigning:
		return errResigned
	case when == anyTime:
	case f.pause.kind == saving:
		return ErrSaveInProgress.because("the federation is being saved; evoke callbacks until SaveEnded")
	case f.pause.kind == restoring:
		return ErrRestoreInProgress.because("the federation is being restored; evoke callbacks until RestoreEnded")
	case when == final && len(f.history) > 0:
		return errSpeculating
	}
	return nil
}

func (f *Federate) trace(kind trace.Kind) {
	f.host.Trace(trace.Event{Kind: kind, Run: f.cfg.Federation, Federate: f.self.Name})
}
