package federate

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/run/engine"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// classicSide is a federate's side of its bridge to classic federates, or of the taps if it has no bridge.
type classicSide struct {
	cfg    *Config
	engine *engine.Engine
	bridge hosting.Bridge
	// status is the bridge's last. Without one it holds nothing back.
	status hosting.BridgeStatus
	taps   tap.Source
}

func newClassicSide(cfg *Config, e *engine.Engine) classicSide {
	return classicSide{cfg: cfg, engine: e, status: hosting.BridgeStatus{Joined: true, LBTS: vtime.End}}
}

// needsBridge reports whether the federate's entities can meet classic federates.
func (c *classicSide) needsBridge() bool {
	return c.cfg.Run.Plan.Federation != nil && c.engine.Exchange() != nil
}

// openBridge starts the bridge, from its part of a checkpoint unless that is nil.
func (c *classicSide) openBridge(state []byte, wake func()) {
	x := c.engine.Exchange()
	c.status = hosting.BridgeStatus{}
	newBridge := c.cfg.NewBridge
	if newBridge == nil {
		newBridge = classic.NewBridge
	}
	c.bridge = newBridge(hosting.BridgeConfig{
		Host: c.cfg.Host, Incarnation: c.cfg.Incarnation, Run: c.cfg.Run, Schema: x.Schema,
		Federates: append([]int{x.Federate}, x.Peers...), State: state, Wake: wake,
	})
}

// show passes on what the entities have published before the cut, which is final.
func (c *classicSide) show(cut vtime.Key) {
	switch x := c.engine.Exchange(); {
	case c.bridge != nil && c.status.Joined:
		c.bridge.Show(c.engine.TakeOutputs(), cut)
	case c.bridge == nil && x != nil:
		c.showTaps(x)
	}
}

func (c *classicSide) showTaps(x *exchange.Exchange) {
	run, outputs := c.cfg.Run, c.engine.TakeOutputs()
	tapped, news := c.taps.Check(c.cfg.Host.Taps, hosting.Subject{Run: run.ID}, 0)
	x.Tapped = tapped
	if news {
		c.taps.Introduce(run.Plan.Time, execution.StoreModules(x.Schema.FOM.Modules()))
	}
	for i := 0; i < len(outputs) && tapped; i++ {
		c.taps.CopyOutput(run.Plan.Federates[c.cfg.Federate].Common(), execution.Handle(outputs[i].Origin+1), outputs[i])
	}
}

// poll gives the engine what classic federates have sent, and reports whether their LBTS has risen.
func (c *classicSide) poll(gvt vtime.Key, now int64) (rose bool, err error) {
	status, inputs, err := c.bridge.Poll(gvt, now)
	if err != nil {
		return false, err
	}
	for _, in := range inputs {
		c.engine.Input(in)
	}
	rose = status.LBTS != c.status.LBTS
	c.status = status
	return rose, nil
}

// holdsBack reports whether only a classic federate can let the run go on from gvt.
func (c *classicSide) holdsBack(gvt vtime.Key) bool {
	return c.status.Congested || gvt != vtime.End && !gvt.Less(c.status.LBTS)
}
