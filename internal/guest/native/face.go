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
	"github.com/p2pfed/p2pfed/internal/hlaabi"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// A face, the LRC through which a federate meets classic ones, stays in the node,
// since it needs the pool's state and runs no model. The child calls it and waits.
// A call is what the federate has shown since the last, a method and its arguments.
// An answer is an error's text and the results.

const (
	faceOpen = iota
	facePoll
	faceCapture
	faceStable
)

// pollEvery is how long a federate that is handling events leaves its face alone.
const pollEvery = 250 * time.Microsecond

// farFace is a hosting.Face in a child.
type farFace struct {
	member  *member
	answers chan wire.Reader
	wake    atomic.Pointer[func()]

	schema *exchange.Schema
	// shown holds the outputs that the node has yet to get, with their cut if that is not nil.
	shown    []byte
	cut      *vtime.Key
	busy     bool // it has shown something since the last Poll
	status   hosting.FaceStatus
	gvt      vtime.Key
	polledAt time.Time
}

func (f *farFace) open(cfg hosting.FaceConfig) hosting.Face {
	f.schema = cfg.Schema
	f.wake.Store(&cfg.Wake)
	args := wire.AppendUint(nil, len(cfg.Federates))
	for _, federate := range cfg.Federates {
		args = wire.AppendUint(args, federate)
	}
	f.must(faceOpen, append(args, cfg.State...))
	return f
}

func (f *farFace) woken() { (*f.wake.Load())() }

func (f *farFace) call(method int, args []byte) (wire.Reader, error) {
	head := wire.AppendBool(nil, f.cut != nil)
	if f.cut != nil {
		head = wire.AppendBytes(wire.AppendKey(head, *f.cut), f.shown)
	}
	f.shown, f.cut = f.shown[:0], nil
	f.member.post(kindFace, wire.AppendUint(head, method), args)
	f.member.child.push()
	answer, ok := <-f.answers
	if !ok {
		return answer, errors.New("it was stopped")
	} else if failure := answer.Bytes(); len(failure) > 0 {
		return answer, errors.New(string(failure))
	}
	return answer, nil
}

func (f *farFace) must(method int, args []byte) []byte {
	answer, err := f.call(method, args)
	if err != nil {
		panic(err) // as the face itself would have
	}
	return answer.Rest()
}

func (f *farFace) Poll(gvt vtime.Key, tick int64) (hosting.FaceStatus, []exchange.Input, error) {
	busy := f.busy
	if f.busy = false; busy && gvt == f.gvt && time.Since(f.polledAt) < pollEvery {
		f.woken() // for another Poll
		return f.status, nil, nil
	}
	r, err := f.call(facePoll, wire.AppendUint(wire.AppendKey(nil, gvt), uint64(tick)))
	if err != nil {
		return hosting.FaceStatus{}, nil, err
	}
	f.gvt, f.polledAt = gvt, time.Now()
	f.status = hosting.FaceStatus{Joined: r.Bool(), Bound: r.Key(), Congested: r.Bool(), Unsaved: r.Bool(), Waiting: string(r.Bytes())}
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

func (f *farFace) Show(outputs []exchange.Output, cut vtime.Key) {
	for _, o := range outputs {
		b := wire.AppendKey(wire.AppendUint(wire.AppendUint(f.shown, int(o.Op)), o.Stamp), o.Event)
		b = wire.AppendUint(wire.AppendUint(appendClass(b, f.schema, o.Class), o.Origin), o.Serial)
		f.shown = wire.AppendBytes(o.Region.Append(b), o.Values)
	}
	f.cut, f.busy = &cut, true
	f.woken() // they go with the next call
}

func (f *farFace) Capture() []byte { return f.must(faceCapture, nil) }
func (f *farFace) Stable()         { f.must(faceStable, nil) }

// Close leaves it to the node, when the incarnation has ended.
func (f *farFace) Close() {}

func appendClass(b []byte, s *exchange.Schema, c *exchange.Class) []byte {
	return wire.AppendUint(b, slices.Index(s.Classes, c))
}

func readClass(r *wire.Reader, s *exchange.Schema) *exchange.Class {
	return s.Classes[r.Below(len(s.Classes))]
}

// nearFace is the face itself.
type nearFace struct {
	hosting.Face
	schema *exchange.Schema
}

// callFace returns the answer to a call.
func (r *runner) callFace(in *wire.Reader) (answer []byte) {
	defer func() {
		if cause := recover(); cause != nil {
			answer = wire.AppendBytes(nil, fmt.Append(nil, cause))
		}
	}()
	if in.Bool() {
		cut := in.Key()
		r.face.Show(r.face.readOutputs(wire.NewReader(in.Bytes())), cut)
	}
	var results []byte
	var err error
	switch in.Uint() {
	case faceOpen:
		err = r.openFace(in)
	case facePoll:
		results, err = r.face.poll(in.Key(), int64(in.Uint()))
	case faceCapture:
		results = r.face.Capture()
	case faceStable:
		r.face.Stable()
	}
	if err != nil {
		return wire.AppendBytes(nil, []byte(err.Error()))
	}
	return append(wire.AppendBytes(nil, nil), results...)
}

func (r *runner) openFace(in *wire.Reader) error {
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
	r.face = &nearFace{schema: schema, Face: hlaabi.NewFace(hosting.FaceConfig{
		Host: r.cfg.Host, Incarnation: r.cfg.Incarnation, Run: r.cfg.Run, Schema: schema,
		Federates: federates, State: in.Rest(), Wake: func() { r.send(kindWake) },
	})}
	return nil
}

func (r *runner) closeFace() {
	if r.face != nil {
		r.face.Close()
		r.face = nil
	}
}

func (f *nearFace) readOutputs(r wire.Reader) (all []exchange.Output) {
	for r.More() {
		all = append(all, exchange.Output{
			Op: modelabi.Op(r.Uint()), Stamp: vtime.Time(r.Uint()), Event: r.Key(), Class: readClass(&r, f.schema),
			Origin: int(r.Uint()), Serial: r.Uint(), Region: ddm.Read(&r), Values: r.Bytes(),
		})
	}
	return all
}

func (f *nearFace) poll(gvt vtime.Key, tick int64) ([]byte, error) {
	s, inputs, err := f.Poll(gvt, tick)
	b := wire.AppendKey(wire.AppendBool(nil, s.Joined), s.Bound)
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
