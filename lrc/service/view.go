package service

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// View is what an LRC knows from the agreed log and its node. The LRC keeps it
// current, and its parts only read it.
type View struct {
	Pool      *pool.State
	Execution *execution.Execution
	Self      execution.Member
	// Model only grows, so a handle that has been checked once stays valid.
	Model *fom.Model
	// Ticks counts the node's ticks since the federate joined.
	Ticks int

	// Bridge is set if the federate stands for a managed one. Until is then the end of that one's run.
	Bridge bool
	Until  vtime.Time

	// Federation is the name by which the federate has joined, for Sink.
	Federation string
	Sink       trace.Sink
}

// Trace reports a notable event.
func (v *View) Trace(kind trace.Kind) {
	v.Sink(trace.Event{Kind: kind, Run: v.Federation, Federate: v.Self.Name})
}

// TraceError reports a notable event with its cause.
func (v *View) TraceError(kind trace.Kind, err error) {
	v.Sink(trace.Event{Kind: kind, Run: v.Federation, Federate: v.Self.Name, Detail: err.Error()})
}

// CanReplay reports whether the federate may go back to a checkpoint.
func (v *View) CanReplay() bool { return v.Self.Patience > 0 || v.Bridge }

// Sibling reports whether a member is another bridge of the same run. Those exchange nothing but time.
func (v *View) Sibling(m *execution.Member) bool { return m.Run != 0 && m.Run == v.Self.Run }

// Member checks a federate's handle.
func (v *View) Member(h execution.Handle) (*execution.Member, error) {
	switch m := v.Execution.Member(h); {
	case m != nil:
		return m, nil
	case h == 0 || h > v.Execution.LastHandle:
		return nil, ErrInvalidFederateHandle.Because("no federate has had the handle %d", h)
	}
	return nil, ErrFederateHandleNotKnown.Because("the federate with the handle %d has resigned", h)
}

// Time converts a time of the federation for a user.
func (v *View) Time(t vtime.Time) Time { return timeOf(v.Execution.Time, t) }

// Logical checks a user's time, and converts it.
func (v *View) Logical(t Time) (vtime.Time, error) {
	converted, ok := t.in(v.Execution.Time)
	if !ok {
		return 0, ErrInvalidLogicalTime.Because("%v is no %s; use a finite number from 0 on", t, TimeName(v.Execution.Time))
	}
	return converted, nil
}

// Interval checks a user's lookahead, and converts it.
func (v *View) Interval(d Time) (vtime.Time, error) {
	converted, ok := d.in(v.Execution.Time)
	if !ok {
		return 0, ErrInvalidLookahead.Because("%v is no interval of %s; use a finite number from 0 on", d, TimeName(v.Execution.Time))
	}
	return converted, nil
}

// Class returns an object class, or nil if the model has none with that handle.
func (v *View) Class(h fom.ObjectClassHandle) *fom.ObjectClass {
	class, _ := v.Model.ObjectClassOf(h)
	return class
}

// ObjectClass checks a class and some of its attributes, and returns those as a set.
func (v *View) ObjectClass(h fom.ObjectClassHandle, attributes []fom.AttributeHandle) (*fom.ObjectClass, []fom.AttributeHandle, error) {
	class, ok := v.Model.ObjectClassOf(h)
	if !ok {
		return nil, nil, ErrObjectClassNotDefined.Because("the federation's model has no object class with the handle %d", h)
	}
	for _, a := range attributes {
		if _, ok := class.AttributeOf(a); !ok {
			return nil, nil, ErrAttributeNotDefined.Because("%s has no attribute with the handle %d", class.Name(), a)
		}
	}
	return class, sets.Of(attributes), nil
}

// InteractionClass checks an interaction class.
func (v *View) InteractionClass(h fom.InteractionClassHandle) (*fom.InteractionClass, error) {
	class, ok := v.Model.InteractionClassOf(h)
	if !ok {
		return nil, ErrInteractionClassNotDefined.Because("the federation's model has no interaction class with the handle %d", h)
	}
	return class, nil
}

// Reliable reports whether a transportation type is.
func (v *View) Reliable(h fom.TransportationHandle) bool {
	if h == fom.Reliable {
		return true
	}
	t, ok := v.Model.TransportationOf(h)
	return ok && t.IsReliable()
}
