package classic

import (
	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/datagram"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/mom"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/sending"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// LRC is a joined federate's Local RTI Component. It works in the background, so
// the others do not wait for a federate that is busy with something else, except for its time.
type LRC struct {
	Parts
	Sender      *sending.Sender
	Requests    *sending.Requests
	Orders      *mom.Orders
	Agenda      *Agenda
	Policy      *Policy
	Transfers   *Transfers
	Names       *Names
	Saves       *Saves
	Restores    *Restores
	Checkpoints *Checkpoints
	Evoker      *Evoker

	monitor  monitor
	inbox    inbox
	progress progress
	pause    pause
	mirror   *mom.Mirror
	bridge   *bridge // nil unless it stands for a managed federate

	host              *hosting.Host
	cfg               Config
	federation, token uint64
	detach, wakeSoon  func()
	// early holds what comes before the federate has its state.
	early []input
	// modules counts those that the view's model is made of.
	modules int
	// blamed is the Since of the last member that it has asked the log to give up.
	blamed uint64
	// differedAt is the tick at which its replay has differed.
	differedAt int
	// sent is set during a service that has sent a message.
	sent bool
}

func newLRC(host *hosting.Host, cfg Config, federation, token uint64) *LRC {
	l := &LRC{host: host, cfg: cfg, federation: federation, token: token}
	l.monitor.host, l.monitor.work, l.monitor.catchUp = host, l.work, l.catchUp
	l.assemble()
	l.monitor.mu.Lock()
	defer l.monitor.mu.Unlock()
	l.monitor.wakeActor, l.monitor.mailbox.Wake = host.Scheduler.Spawn(l.step), l.monitor.wake
	l.wakeSoon = host.Scheduler.Soon(l.monitor.wake)
	l.detach = host.Attach(federation, token, l)
	return l
}

// assemble makes the parts, each after those that it uses. The few calls in the other direction are functions.
func (l *LRC) assemble() {
	host, monitor := l.host, &l.monitor
	view := &service.View{Federation: l.cfg.Federation, Sink: host.Trace}
	l.View = view
	l.Time = timing.New(timing.Config{
		View: view, OptimisticUntil: l.cfg.OptimisticUntil,
		Fence:          func(q channel.Question, done func(vtime.Key)) { l.mesh().Fence(q, done) },
		PolicyAgreed:   func() bool { return l.Policy.agreed() },
		ChangesObjects: func(m *message.Message) bool { return l.Objects.Table.ChangesObjects(m) },
	})
	l.Objects = objects.New(view, l.Time, host.Now)
	l.marker = recovery.NewMarker(view, l.Time, l.Objects, l.replayDiffered)
	l.Agenda = &Agenda{view: view, host: host, monitor: monitor, peers: &l.Objects.Peers, federation: l.federation, token: l.token}
	l.Points = &Points{agenda: l.Agenda, queues: &l.Time.Queues}
	l.Transfers = &Transfers{view: view, monitor: monitor, objects: l.Objects, marker: l.marker, agenda: l.Agenda}
	l.Names = &Names{view: view, table: &l.Objects.Table, order: &l.marker.Order, agenda: l.Agenda}
	l.Sender = &sending.Sender{Parts: sending.Parts{
		View: view, Time: l.Time, Objects: l.Objects, Marker: l.marker, Forget: l.Transfers.forget,
		Router: datagram.NewRouter(view, host.Self, host.Topics), Taps: sending.NewTaps(view, &l.Objects.Table, host.Taps),
	}}

	reporter := &mom.Reporter{View: view, Queues: &l.Time.Queues, Objects: l.Objects, Modules: l.cfg.Modules, Crowded: l.crowded}
	l.mirror = mom.NewMirror(reporter, l.Time, &l.pause.kind)
	l.Orders = &mom.Orders{Reporter: reporter, Mirror: l.mirror, Sender: l.Sender, Service: l.orderedService, Ended: func() bool { return monitor.err != nil }}
	l.Requests = &sending.Requests{View: view, Objects: l.Objects, Marker: l.marker, Local: l.mirror.ProvideOwn}
	l.Objects.Scope.BeforeAll, l.Objects.Scope.RequestUpdate = l.mirror.Follow, l.Requests.OnDiscovery
	l.Objects.Receiver.RemovedOwned = func(h execution.Object) { l.marker.Sends.Excuse(uint64(h)) } // a replay may get the removal earlier than before
	l.inbox = inbox{repeats: recovery.Repeats{View: view, Time: l.Time, Objects: l.Objects}, parts: &l.Parts, orders: l.Orders}

	user := &userState{monitor: monitor, get: l.cfg.GetState, set: l.cfg.SetState}
	l.pause.queues = &l.Time.Queues
	l.Saves = &Saves{parts: &l.Parts, host: host, agenda: l.Agenda, pause: &l.pause}
	l.Restores = &Restores{view: view, monitor: monitor, queues: &l.Time.Queues, agenda: l.Agenda, pause: &l.pause, user: user}
	l.Checkpoints = &Checkpoints{parts: &l.Parts, monitor: monitor, agenda: l.Agenda, pause: &l.pause, user: user, every: l.cfg.CheckpointEvery}
	l.Policy = &Policy{
		parts: &l.Parts, monitor: monitor, agenda: l.Agenda, sender: l.Sender, checkpoints: l.Checkpoints,
		optimistic: l.cfg.OptimisticUntil != service.Untimed,
	}
	l.Evoker = &Evoker{
		deliverer: deliverer{parts: &l.Parts, sender: l.Sender, pause: &l.pause},
		monitor:   monitor, user: user, saves: l.Saves, restores: l.Restores, checkpoints: l.Checkpoints,
		handler: l.cfg.Handler, declinesPauses: l.cfg.DeclinesPauses,
	}
}

// Update implements hosting.ClassicFederate.
func (l *LRC) Update(s *pool.State) { l.monitor.mailbox.Post(input{state: s}) }

// Deliver implements hosting.ClassicFederate.
func (l *LRC) Deliver(frame []byte) { l.monitor.mailbox.Post(input{frame: frame}) }

// Tick implements hosting.ClassicFederate.
func (l *LRC) Tick() { l.monitor.mailbox.Offer(input{do: l.tick}) }

// Stop implements hosting.ClassicFederate.
func (l *LRC) Stop() {
	l.monitor.post(func() { l.end(service.ErrNotConnected.Because("its node has stopped")) })
}

// Progress implements hosting.ClassicFederate. It takes no lock, so that a busy federate cannot hold up its node's adverts.
func (l *LRC) Progress() *hosting.Progress { return l.progress.shown.Load() }

// step is the LRC's actor, which works while no caller waits.
func (l *LRC) step() actor.State {
	l.monitor.mu.Lock()
	defer l.monitor.mu.Unlock()
	l.work()
	if l.monitor.err != nil {
		return actor.Done
	}
	return actor.Idle
}

func (l *LRC) work() {
	inputs := l.monitor.mailbox.Take()
	for _, in := range inputs {
		l.take(in)
	}
	l.catchUp()
	l.host.Push()
	if len(inputs) > 0 {
		l.broadcast()
	}
}

func (l *LRC) take(in input) {
	switch {
	case l.monitor.err != nil:
	case in.do != nil:
		in.do()
	case l.mesh() == nil:
		l.prepare(in)
	case in.state != nil:
		l.follow(in.state)
	default:
		if err := l.mesh().Deliver(in.frame); err != nil {
			l.refuseFrame(in.frame, err)
		}
	}
	l.Orders.Obey()
}

// refuseFrame has the sender resigned if that runs outside the pool's nodes, and otherwise ends this federate.
func (l *LRC) refuseFrame(frame []byte, err error) {
	l.View.TraceError(trace.BadInput, err)
	r := wire.NewReader(frame)
	from := l.View.Execution.Member(execution.Handle(r.Header().From))
	if from == nil || from.Moves == 0 || l.Time.Queues.Overflows() {
		l.end(service.ErrNotConnected.Because("it cannot take what another federate sent: %v", err))
	} else if l.blamed != from.Since {
		l.blamed = from.Since
		expire := &execution.Expire{Execution: l.federation, Member: from.Handle, Since: from.Since, Reason: "it sent a malformed message"}
		l.host.Ask(pool.Command{Classic: &execution.Command{Expire: expire}}, func(error) {})
	}
}

func (l *LRC) catchUp() {
	if l.monitor.err == nil && l.mesh() != nil {
		l.refresh()
		l.mesh().Flush()
		l.mesh().Acknowledge(false)
	}
}

// refresh expires subscriptions, and then updates scopes, time, checkpoints and
// the MOM. It follows every service, so each step must be cheap if it has nothing to do.
func (l *LRC) refresh() {
	l.Objects.ExpireInterests()
	l.Objects.Scope.Refresh()
	l.Policy.keep()
	if l.mesh().InRounds() || l.Time.History.Speculates() {
		l.takePartInRounds()
	}
	l.marker.CheckProgress()
	if l.View.Execution.Saving != nil {
		l.Time.ReadyToSave(l.Saves.reportReady)
	}
	l.Checkpoints.keep()
	l.mirror.UpdateConditions()
}

// takePartInRounds takes each new LBTS, and reports the federate's promise for the next.
func (l *LRC) takePartInRounds() {
	t, mesh := l.Time, l.mesh()
	for again := true; again; again = mesh.Report(t.Promise()) {
		if lbts, ok := mesh.LBTS(); ok {
			t.RaiseLBTS(lbts)
		}
		if t.History.Speculates() {
			t.History.Commit(t.Others.LBTS, l.marker.MarkFinal)
		}
	}
}

func (l *LRC) tick() {
	l.View.Ticks++
	if l.mesh() == nil {
		return
	}
	l.mesh().Acknowledge(true)
	l.Agenda.acknowledge()
	l.Checkpoints.reportRemovals()
	// Only once a tick, so that a region that moves fast causes few joins.
	if topics, changed := l.Objects.Topics.Wanted(); changed && l.host.Topics != nil {
		l.host.Topics.Listen(l.token, topics, func(from wire.NodeID, batch []ddm.Datagram) {
			l.monitor.mailbox.Offer(input{do: func() { l.inbox.hear(from, batch, l.crowded) }})
		})
	}
	for _, p := range l.Objects.Peers.Linked {
		p.Inflow.Confirm(p.Channel)
		p.Outflow.Tick(p.Channel, l.View.Ticks)
	}
	l.progress.show(l.View, l.Time, l.crowded())
	l.Sender.Taps.Listening()
	l.mirror.Tick()
}

func (l *LRC) crowded() bool { return l.Time.Crowded() || l.host.Crowded != nil && l.host.Crowded() }

// broadcast wakes whoever may be waiting for a change.
func (l *LRC) broadcast() {
	if l.bridge != nil {
		l.bridge.Wake()
	}
	l.monitor.wakeCallers()
}
