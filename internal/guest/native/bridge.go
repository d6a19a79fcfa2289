package native

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// A bridge, the LRC through which a federate meets classic ones, stays in the node,
// since it needs the pool's state and runs no model. The child calls it and waits.
// A call carries the federate's outputs since the last call, a method and its arguments.
// An answer carries an error's text and the results.

const (
	bridgeOpen = iota
	bridgePoll
	bridgeCapture
	bridgeStable
)

// pollEvery is how long a federate that is handling events leaves its bridge alone.
const pollEvery = 250 * time.Microsecond

// bridgeProxy is a hosting.Bridge in a child.
type bridgeProxy struct {
	member  *member
	answers chan wire.Reader
	wake    atomic.Pointer[func()]

	schema *exchange.Schema
	// shown holds the outputs that the node has yet to get, and cut their cut. That is nil if there is nothing to pass on.
	shown    []byte
	cut      *vtime.Key
	busy     bool // it has shown something since the last Poll
	status   hosting.BridgeStatus
	gvt      vtime.Key
	polledAt time.Time
}

func (f *bridgeProxy) open(cfg hosting.BridgeConfig) hosting.Bridge {
	f.schema = cfg.Schema
	f.wake.Store(&cfg.Wake)
	args := wire.AppendUint(nil, len(cfg.Federates))
	for _, federate := range cfg.Federates {
		args = wire.AppendUint(args, federate)
	}
	f.must(bridgeOpen, append(args, cfg.State...))
	return f
}

func (f *bridgeProxy) woken() { (*f.wake.Load())() }

func (f *bridgeProxy) call(method int, args []byte) (wire.Reader, error) {
	head := wire.AppendBool(nil, f.cut != nil)
	if f.cut != nil {
		head = wire.AppendBytes(wire.AppendKey(head, *f.cut), f.shown)
	}
	f.shown, f.cut = f.shown[:0], nil
	f.member.post(kindBridge, wire.AppendUint(head, method), args)
	f.member.child.push()
	answer, ok := <-f.answers
	if !ok {
		return answer, errors.New("it was stopped")
	} else if failure := answer.Bytes(); len(failure) > 0 {
		return answer, errors.New(string(failure))
	}
	return answer, nil
}

func (f *bridgeProxy) must(method int, args []byte) []byte {
	answer, err := f.call(method, args)
	if err != nil {
		panic(err) // as the bridge itself would have
	}
	return answer.Rest()
}

func (f *bridgeProxy) Poll(gvt vtime.Key, tick int64) (hosting.BridgeStatus, []exchange.Input, error) {
	busy := f.busy
	f.busy = false
	if busy && gvt == f.gvt && time.Since(f.polledAt) < pollEvery {
		f.woken() // for another Poll
		return f.status, nil, nil
	}
	r, err := f.call(bridgePoll, wire.AppendUint(wire.AppendKey(nil, gvt), uint64(tick)))
	if err != nil {
		return hosting.BridgeStatus{}, nil, err
	}
	f.gvt, f.polledAt = gvt, time.Now()
	f.status = hosting.BridgeStatus{Joined: r.Bool(), LBTS: r.Key(), Congested: r.Bool(), Unsaved: r.Bool(), Waiting: string(r.Bytes())}
	var inputs []exchange.Input
	for r.More() {
		in := exchange.Input{
			Op: modelabi.Op(r.Uint()), Stamp: vtime.Time(r.Uint()), Count: r.Uint(), Class: readClass(&r, f.schema), Object: r.Uint(), Values: r.Bytes(),
		}
		for range r.Count() {
			in.Regions = append(in.Regions, ddm.Read(&r))
		}
		inputs = append(inputs, in)
	}
	return f.status, inputs, r.Err()
}

func (f *bridgeProxy) Show(outputs []exchange.Output, cut vtime.Key) {
	for _, o := range outputs {
		b := wire.AppendKey(wire.AppendUint(wire.AppendUint(f.shown, int(o.Op)), o.Stamp), o.Event)
		b = wire.AppendUint(wire.AppendUint(appendClass(b, f.schema, o.Class), o.Origin), o.Serial)
		f.shown = wire.AppendBytes(o.Region.Append(b), o.Values)
	}
	f.cut, f.busy = &cut, true
	f.woken() // they go with the next call
}

func (f *bridgeProxy) Capture() []byte { return f.must(bridgeCapture, nil) }
func (f *bridgeProxy) Stable()         { f.must(bridgeStable, nil) }

// Close does nothing: the node closes the real bridge when the incarnation has ended.
func (f *bridgeProxy) Close() {}

func appendClass(b []byte, s *exchange.Schema, c *exchange.Class) []byte {
	return wire.AppendUint(b, slices.Index(s.Classes, c))
}

func readClass(r *wire.Reader, s *exchange.Schema) *exchange.Class {
	return s.Classes[r.Below(len(s.Classes))]
}

// hostedBridge is the real bridge, in the node.
type hostedBridge struct {
	hosting.Bridge
	schema *exchange.Schema
}

// callBridge returns the answer to a call.
func (r *runner) callBridge(in *wire.Reader) (answer []byte) {
	defer func() {
		if cause := recover(); cause != nil {
			answer = wire.AppendBytes(nil, fmt.Append(nil, cause))
		}
	}()
	if in.Bool() {
		cut := in.Key()
		r.bridge.Show(r.bridge.readOutputs(wire.NewReader(in.Bytes())), cut)
	}
	var results []byte
	var err error
	switch in.Uint() {
	case bridgeOpen:
		err = r.openBridge(in)
	case bridgePoll:
		results, err = r.bridge.poll(in.Key(), int64(in.Uint()))
	case bridgeCapture:
		results = r.bridge.Capture()
	case bridgeStable:
		r.bridge.Stable()
	}
	if err != nil {
		return wire.AppendBytes(nil, []byte(err.Error()))
	}
	return append(wire.AppendBytes(nil, nil), results...)
}

func (r *runner) openBridge(in *wire.Reader) error {
	models := maps.Clone(r.cfg.Models)
	if guests := r.kit.Load().Guests; guests != nil {
		maps.Copy(models, guests(r.process.ctx))
	}
	var defs []*modelabi.Definition
	for _, g := range r.cfg.Run.Plan.SeenBy(r.cfg.Federate).Groups {
		defs = append(defs, models[g.Model])
	}
	schema, err := exchange.NewSchema(defs)
	if err != nil {
		return err
	}
	federates := make([]int, in.Count())
	for i := range federates {
		federates[i] = int(in.Uint())
	}
	r.bridge = &hostedBridge{schema: schema, Bridge: classic.NewBridge(hosting.BridgeConfig{
		Host: r.cfg.Host, Incarnation: r.cfg.Incarnation, Run: r.cfg.Run, Schema: schema,
		Federates: federates, State: in.Rest(), Wake: func() { r.send(kindWake) },
	})}
	return nil
}

func (r *runner) closeBridge() {
	if r.bridge != nil {
		r.bridge.Close()
		r.bridge = nil
	}
}

func (f *hostedBridge) readOutputs(r wire.Reader) (all []exchange.Output) {
	for r.More() {
		all = append(all, exchange.Output{
			Op: modelabi.Op(r.Uint()), Stamp: vtime.Time(r.Uint()), Event: r.Key(), Class: readClass(&r, f.schema),
			Origin: int(r.Uint()), Serial: r.Uint(), Region: ddm.Read(&r), Values: r.Bytes(),
		})
	}
	return all
}

func (f *hostedBridge) poll(gvt vtime.Key, tick int64) ([]byte, error) {
	s, inputs, err := f.Poll(gvt, tick)
	b := wire.AppendKey(wire.AppendBool(nil, s.Joined), s.LBTS)
	b = wire.AppendBytes(wire.AppendBool(wire.AppendBool(b, s.Congested), s.Unsaved), []byte(s.Waiting))
	for _, in := range inputs {
		b = appendClass(wire.AppendUint(wire.AppendUint(wire.AppendUint(b, int(in.Op)), in.Stamp), in.Count), f.schema, in.Class)
		b = wire.AppendUint(wire.AppendBytes(wire.AppendUint(b, in.Object), in.Values), len(in.Regions))
		for _, region := range in.Regions {
			b = region.Append(b)
		}
	}
	return b, err
}
