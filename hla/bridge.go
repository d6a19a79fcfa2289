package hla

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// A bridge is an LRC whose user is a managed federate. It regulates and is
// constrained. Its time is that federate's cut, and its lookahead the run's
// latency. It has no checkpoint set: its state is part of the federate's checkpoints, and
// after a restart it forks and replays like any recoverable member.

const (
	// firstStride is how many lookaheads a run that nobody regulates goes ahead
	// of its GVT. A federate that starts to regulate is taken that far.
	firstStride = 16
	// maxUnsaved is the bytes of inputs that ask for a checkpoint before its time.
	maxUnsaved = 32 << 20
)

type bridge struct {
	hosting.BridgeConfig
	*Federate // nil until the federation exists
	plan      *plan.Plan
	joining

	bridgeState
	// asked is set once the others have been asked for their horizon.
	asked, draining bool
	// resupplied is set once all have answered that, and so have sent their logs again.
	resupplied bool
	// lossUnsaved asks for a checkpoint, since a lost sender's inputs have no other copy.
	lossUnsaved bool
	// comparing is the index of a loss, until the other bridges have said what they had of its sender.
	comparing uint64
	stride    vtime.Time
	unsaved   int
	marks     channel.Marks // of the last capture
}

// bridgeState is what a checkpoint keeps besides the LRC.
type bridgeState struct {
	Inputs uint64
	// Loss is the index of the last loss of a sender that it has outlived with all its inputs.
	Loss uint64 `json:",omitempty"`
	// LostInputs adds up how far the lost senders had come.
	LostInputs uint64 `json:",omitempty"`
}

func newBridge(cfg hosting.BridgeConfig) hosting.Bridge {
	return &bridge{BridgeConfig: cfg, plan: cfg.Run.Plan.SeenBy(cfg.Federate)}
}

// AwaitRun evokes callbacks until a run of models has joined the federation. From
// then on no time is granted until that run has begun.
func (f *Federate) AwaitRun(ctx context.Context) error {
	joined := func() bool {
		return slices.ContainsFunc(f.x.Members, func(m execution.Member) bool { return m.Run != 0 })
	}
	return f.serve("", anyTime, func() error { return f.evoke(ctx, joined) })
}

func (c *bridge) nameOf(federate int) string { return c.plan.Federates[federate].Name + "@" + c.Run.ID }

// sibling reports whether a member is another bridge of the same run. Those
// exchange nothing here but time.
func (f *Federate) sibling(m *execution.Member) bool { return m.Run != 0 && m.Run == f.self.Run }

func (c *bridge) Poll(gvt vtime.Key, tick int64) (s hosting.BridgeStatus, inputs []exchange.Input, err error) {
	if err := c.join(tick); err != nil || c.Federate == nil {
		return hosting.BridgeStatus{Waiting: c.delay}, nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil || c.mesh == nil {
		return hosting.BridgeStatus{Waiting: c.delay}, nil, c.err
	}
	s.Waiting = c.begin()
	c.raiseSeen(gvt)
	inputs = c.takeInputs()
	c.achievePoints()
	c.flush()
	s.Joined, s.Bound, s.Unsaved = true, c.clock.Seen, c.mesh.Owes() || c.lossUnsaved || c.unsaved > maxUnsaved
	c.stalls.behind = 0
	if i := slices.IndexFunc(c.linked, func(p *peer) bool { return p.channel.Congested() }); i >= 0 {
		s.Congested, c.stalls.behind = true, c.linked[i].Handle
	}
	return s, inputs, c.err
}

func (c *bridge) flush() {
	before := c.timing.bound
	c.settle()
	if c.mesh.Flush(); c.timing.bound != before { // its report was the round's last
		c.Wake()
	}
}

// begin keeps the bridge's promise at zero, and so everybody's time, until the
// federation is complete and each member has what this incarnation subscribes to.
func (c *bridge) begin() (waiting string) {
	if c.asked {
		return ""
	}
	for _, federate := range c.Federates {
		if c.x.Named(c.nameOf(federate)) == nil {
			return ""
		}
	}
	if awaits := c.self.Awaits; len(awaits) > 0 {
		return fmt.Sprintf("it waits for federate %q to join the federation %q and become time-constrained", awaits[0], c.x.Name)
	}
	c.asked = true
	c.mesh.Fence(channel.Horizon, func(horizon vtime.Key) {
		if !c.returning && keyAt(c.plan.Latency, false).Less(horizon) {
			c.end(fmt.Errorf("the federation %q is at time %v, and a run starts at 0; have its federates wait for the run with AwaitRun, or name another",
				c.x.Name, c.time(horizon.Time)))
		}
		c.clock.Request, c.timing.asking, c.resupplied = request{}, false, true
	})
	return ""
}

// raiseSeen moves the bound that the federate is given. That is also the bridge's
// horizon, so a federate that starts to regulate sends nothing before it.
func (c *bridge) raiseSeen(gvt vtime.Key) {
	seen, end := &c.clock.Seen, vtime.Key{Time: c.plan.Until}
	regulated := slices.ContainsFunc(c.x.Members, func(m execution.Member) bool { return m.Regulating && !c.sibling(&m) })
	to := c.timing.bound
	if c.clock.busy() || c.comparing > c.Loss || to == (vtime.Key{}) { // some bridge has not begun
		return
	}
	if !regulated {
		if c.stride == 0 {
			for range firstStride {
				c.stride = c.x.Time.Add(c.stride, c.plan.Latency)
			}
		} else if !gvt.Less(*seen) { // so that an idle stretch takes few rounds
			c.stride = c.x.Time.Add(c.stride, c.stride)
		}
		to = vtime.Key{Time: c.x.Time.Add(gvt.Time, c.stride)}
	}
	*seen = vtime.Max(*seen, vtime.Min(to, end))
	// The end of the run resigns the bridge, so it waits until nobody needs its log.
	if c.clock.Now == vtime.Never && !c.draining {
		c.draining = true
		c.mesh.Fence(channel.Durable, func(vtime.Key) { *seen = vtime.End })
	}
}

func (c *bridge) Show(outputs []exchange.Output, cut vtime.Key) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return
	}
	for _, o := range outputs {
		c.show(o)
		c.stride = 0
	}
	if cut.Time >= c.plan.Until && c.clock.Now != vtime.Never {
		cut.Time = vtime.Never
		c.Wake()
	}
	c.clock.Now = max(c.clock.Now, cut.Time)
	c.flush()
}

// achievePoints keeps a run out of the way of synchronization points.
func (c *bridge) achievePoints() {
	for _, p := range c.x.Points {
		if len(c.agenda.calls) == 0 && slices.Contains(p.Waiting, c.self.Handle) {
			c.submit(execution.Call{Op: execution.AchievePoint, Label: p.Label, Success: true}, nil)
		}
	}
}

// notice takes the place of Federate.notice. The entities own a model's objects,
// whatever a ownership record says.
func (c *bridge) notice(n *execution.Notice) {
	switch n.Kind {
	case execution.Resigned:
		if p := c.peers[n.By]; p != nil && n.Reason != "" {
			c.LostInputs += p.Count
		}
		c.peerLeft(n)
	case execution.ReleaseWanted:
		c.submit(execution.Call{Op: execution.DenyRelease, Sets: []execution.AttributeSet{{Object: n.Object, Attributes: n.Attributes}}}, nil)
	default:
	}
}

func (c *bridge) Capture() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	own, _ := json.Marshal(c.bridgeState) // it always encodes
	s := c.checkpoint(own)
	c.marks, c.unsaved, c.lossUnsaved = c.mesh.Marks(), 0, false
	return mustMarshal(s)
}

func (c *bridge) Stable() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mesh.Stable(c.marks)
	c.announceStable(c.settlement)
}

func (c *bridge) Close() {
	if c.cancel != nil {
		c.cancel()
	}
	if c.Federate != nil {
		c.Federate.Close()
	}
}
