package classic

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

const (
	// firstStride is how many lookaheads a run that nobody regulates goes ahead
	// of its GVT. A federate that starts to regulate is taken that far.
	firstStride = 16
	// maxUnsaved is the bytes of inputs that ask for a checkpoint before its time.
	maxUnsaved = 32 << 20
)

// bridge makes a managed federate a member of a classic federation: it is the
// user of an LRC. It regulates and is constrained. Its time is that federate's
// cut, and its lookahead the run's latency. Its state is part of the federate's
// checkpoints, and after a restart it forks and replays like any recoverable member.
type bridge struct {
	hosting.BridgeConfig
	lrc  *LRC // nil until the federation exists
	plan *plan.Plan
	joining
	bridgeState

	// asked is set once the others have been asked for their horizon.
	asked bool
	// resupplied is set once all have answered that, and so have sent their logs again.
	resupplied bool
	// draining is set once the run has ended, and waits until nobody needs its log.
	draining bool
	// lossUnsaved asks for a checkpoint, since a lost sender's inputs have no other copy.
	lossUnsaved bool
	// comparing is the index of a loss, until the other bridges have said what they had of its sender.
	comparing uint64
	stride    vtime.Time
	unsaved   int
	received  channel.Marks // at the last capture
}

// bridgeState is what a checkpoint keeps in the place of a user's state.
type bridgeState struct {
	Inputs uint64
	// Loss is the index of the last loss of a sender that it has outlived with all its inputs.
	Loss uint64 `json:",omitempty"`
	// LostInputs adds up how far the lost senders had come.
	LostInputs uint64 `json:",omitempty"`
}

// NewBridge returns the bridge of a managed federate.
func NewBridge(cfg hosting.BridgeConfig) hosting.Bridge {
	return &bridge{BridgeConfig: cfg, plan: cfg.Run.Plan.SeenBy(cfg.Federate)}
}

func (b *bridge) nameOf(federate int) string { return b.plan.Federates[federate].Name + "@" + b.Run.ID }

func (b *bridge) Poll(gvt vtime.Key, tick int64) (s hosting.BridgeStatus, inputs []exchange.Input, err error) {
	if err := b.join(tick); err != nil || b.lrc == nil {
		return hosting.BridgeStatus{Waiting: b.delay}, nil, err
	}
	l := b.lrc
	l.monitor.mu.Lock()
	defer l.monitor.mu.Unlock()
	if l.monitor.err != nil || l.mesh() == nil {
		return hosting.BridgeStatus{Waiting: b.delay}, nil, l.monitor.err
	}
	s.Waiting = b.begin()
	b.raiseSeen(gvt)
	inputs = b.takeInputs()
	b.achievePoints()
	b.flush()
	s.Joined, s.LBTS, s.Unsaved = true, l.Time.Clock.Seen, l.mesh().Owes() || b.lossUnsaved || b.unsaved > maxUnsaved
	l.progress.behind = 0
	linked := l.Objects.Peers.Linked
	if i := slices.IndexFunc(linked, func(p *objects.Peer) bool { return p.Channel.Congested() }); i >= 0 {
		s.Congested, l.progress.behind = true, linked[i].Handle
	}
	return s, inputs, l.monitor.err
}

func (b *bridge) flush() {
	l := b.lrc
	before := l.Time.Others.LBTS
	l.refresh()
	l.mesh().Flush()
	if l.Time.Others.LBTS != before { // its report was the round's last
		b.Wake()
	}
}

// begin keeps the bridge's promise at zero, and so everybody's time, until the
// federation is complete and each member has what this incarnation subscribes to.
func (b *bridge) begin() (waiting string) {
	l, v := b.lrc, b.lrc.View
	if b.asked || slices.ContainsFunc(b.Federates, func(federate int) bool { return v.Execution.Named(b.nameOf(federate)) == nil }) {
		return ""
	} else if awaits := v.Self.Awaits; len(awaits) > 0 {
		return fmt.Sprintf("it waits for federate %q to join the federation %q and become time-constrained", awaits[0], v.Execution.Name)
	}
	b.asked = true
	l.mesh().Fence(channel.Horizon, func(horizon vtime.Key) {
		if !b.returning && timing.KeyAt(b.plan.Latency, false).Less(horizon) {
			l.end(fmt.Errorf("the federation %q is at time %v, and a run starts at 0; have its federates wait for the run with AwaitRun, or name another",
				v.Execution.Name, v.Time(horizon.Time)))
		}
		l.Time.Clock.Request, b.resupplied = timing.Request{}, true
	})
	return ""
}

// raiseSeen moves the LBTS that the managed federate is given. That is also the
// bridge's horizon, so a federate that starts to regulate sends nothing before it.
func (b *bridge) raiseSeen(gvt vtime.Key) {
	v, clock, to := b.lrc.View, &b.lrc.Time.Clock, b.lrc.Time.Others.LBTS
	if clock.Busy() || b.comparing > b.Loss || to == (vtime.Key{}) { // some bridge has not begun
		return
	}
	if x := v.Execution; !slices.ContainsFunc(x.Members, func(m execution.Member) bool { return m.Regulating && !v.Sibling(&m) }) {
		if b.stride == 0 {
			for range firstStride {
				b.stride = x.Time.Add(b.stride, b.plan.Latency)
			}
		} else if !gvt.Less(clock.Seen) { // so that an idle stretch takes few rounds
			b.stride = x.Time.Add(b.stride, b.stride)
		}
		to = vtime.Key{Time: x.Time.Add(gvt.Time, b.stride)}
	}
	clock.Seen = vtime.Max(clock.Seen, vtime.Min(to, vtime.Key{Time: b.plan.Until}))
	// The end of the run resigns the bridge, so it waits until nobody needs its log.
	if clock.Now == vtime.Never && !b.draining {
		b.draining = true
		b.lrc.mesh().Fence(channel.Durable, func(vtime.Key) { clock.Seen = vtime.End })
	}
}

func (b *bridge) Show(outputs []exchange.Output, cut vtime.Key) {
	l, clock := b.lrc, &b.lrc.Time.Clock
	l.monitor.mu.Lock()
	defer l.monitor.mu.Unlock()
	if l.monitor.err != nil {
		return
	}
	for _, out := range outputs {
		var registrar execution.Handle
		if out.Op != modelabi.Interact {
			registrar = l.View.Execution.Named(b.nameOf(out.Origin)).Handle
		}
		l.Sender.Output(out, registrar)
		b.stride = 0
	}
	if cut.Time >= b.plan.Until && clock.Now != vtime.Never {
		cut.Time = vtime.Never
		b.Wake()
	}
	clock.Now = max(clock.Now, cut.Time)
	b.flush()
}

// achievePoints keeps a run out of the way of synchronization points.
func (b *bridge) achievePoints() {
	v, agenda := b.lrc.View, b.lrc.Agenda
	for _, p := range v.Execution.Points {
		if agenda.idle() && slices.Contains(p.Waiting, v.Self.Handle) {
			agenda.submit(execution.Call{Op: execution.AchievePoint, Label: p.Label, Success: true}, nil)
		}
	}
}

// notice sees each notice of the log first, and reports whether the LRC is to
// act on it too. A model's objects belong to its entities, whatever the log says.
func (b *bridge) notice(n *execution.Notice) bool {
	if n.Kind == execution.ReleaseWanted {
		b.lrc.Agenda.submit(execution.Call{Op: execution.DenyRelease, Sets: []execution.AttributeSet{{Object: n.Object, Attributes: n.Attributes}}}, nil)
	} else if p := b.lrc.Objects.Peers.All[n.By]; n.Kind == execution.Resigned && p != nil && n.Reason != "" {
		b.LostInputs += p.Count
	}
	return n.Kind == execution.Resigned
}

func (b *bridge) Capture() (data []byte) {
	b.lrc.Locked(func() {
		data = b.lrc.checkpoint(mustMarshal(b.bridgeState)).bytes()
		b.received, b.unsaved, b.lossUnsaved = b.lrc.mesh().Marks(), 0, false
	})
	return data
}

func (b *bridge) Stable() {
	b.lrc.Locked(func() {
		b.lrc.mesh().Stable(b.received)
		b.lrc.marker.Stable(b.lrc.marker.Settlement)
	})
}

func (b *bridge) Close() {
	if b.cancel != nil {
		b.cancel()
	}
	if b.lrc != nil {
		b.lrc.Close()
	}
}
