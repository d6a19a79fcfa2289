package federate

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/hlaabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// outside is a federate's side of its bridge, if it has one, or else of the taps.
type outside struct {
	bridge hosting.Bridge
	allows hosting.BridgeStatus
	// granted is the bound of the run's own rounds.
	granted vtime.Key
	// taps serves a federate without a bridge.
	taps tap.Source
}

// hasBridge reports whether the federate's entities can meet classic federates.
func (f *Federate) hasBridge() bool {
	return f.cfg.Run.Plan.Federation != nil && f.engine.Exchange() != nil
}

func (f *Federate) openBridge(state []byte) {
	x := f.engine.Exchange()
	f.allows = hosting.BridgeStatus{}
	newBridge := f.cfg.NewBridge
	if newBridge == nil {
		newBridge = hlaabi.NewBridge
	}
	f.bridge = newBridge(hosting.BridgeConfig{
		Host: f.cfg.Host, Incarnation: f.cfg.Incarnation, Run: f.cfg.Run, Schema: x.Schema,
		Federates: append([]int{x.Federate}, x.Peers...), State: state, Wake: f.mailbox.Wake,
	})
}

// show passes on what the entities have published, now that it is final.
func (f *Federate) show() {
	switch x := f.engine.Exchange(); {
	case f.bridge != nil && f.allows.Joined:
		f.bridge.Show(f.engine.TakeOutputs(), f.cut)
	case f.bridge == nil && x != nil:
		f.showTaps(x)
	}
}

func (f *Federate) showTaps(x *exchange.Exchange) {
	run := f.cfg.Run
	outputs, news := f.engine.TakeOutputs(), false
	if x.Tapped, news = f.taps.Check(f.cfg.Host.Taps, hosting.Subject{Run: run.ID}, 0); news {
		f.taps.Introduce(run.Plan.Time, execution.StoreModules(x.Schema.FOM.Modules()))
	}
	for i := 0; i < len(outputs) && x.Tapped; i++ {
		f.taps.CopyOutput(run.Plan.Federates[f.cfg.Federate].Common(), execution.Handle(outputs[i].Origin+1), outputs[i])
	}
}

// listen queues what classic federates have sent, and follows their time.
func (f *Federate) listen() error {
	status, inputs, err := f.bridge.Poll(f.gvt, f.now)
	if err != nil {
		return err
	}
	for _, in := range inputs {
		f.engine.Input(in)
	}
	before := f.allows.Bound
	if f.allows = status; status.Bound == before {
		return nil
	}
	return f.raiseBound()
}

// waitsForBridge keeps the rounds from spinning while only a classic federate can
// help. One a tick still serves the checkpoints.
func (f *Federate) waitsForBridge() bool {
	return !f.allows.Joined || f.heldByBridge() && f.now == f.reportedAt && !callsForCheckpoint(f.flags())
}

func (f *Federate) heldByBridge() bool {
	return f.allows.Congested || f.gvt != vtime.End && !f.gvt.Less(f.allows.Bound)
}
