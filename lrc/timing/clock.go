package timing

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Clock is a federate's logical time, with its time policy and its pending request.
type Clock struct {
	Now vtime.Time
	// Strict is set if the grant of Now came after all messages at that time.
	Strict bool
	// Seen is the earliest message that the federate can still be given in order.
	Seen vtime.Key

	// Constraining is set while the federate waits to become constrained.
	Regulating, Constrained, Constraining, Asynchronous bool
	// Least is the smallest lookahead that it has had, which the others reckon with.
	Lookahead, Least vtime.Time
	// Floor is what it has promised so far, whatever its lookahead is now.
	Floor   vtime.Key
	Request Request
	// Steps is as in marks.Delivery.
	Steps uint32 `json:",omitempty"`
}

// RequestKind is what a federate has asked of time.
type RequestKind byte

// The kinds of request. Their numbers are part of the stored format.
const (
	Idle RequestKind = iota
	Advance
	NextMessage
	FlushQueue
	// Regulate takes the federate to a time from which it may regulate.
	Regulate
)

// Request is a federate's request for time.
type Request struct {
	Kind   RequestKind
	Target vtime.Time
	// Strict asks for all messages at the target too. The standard's Available requests do not.
	Strict bool
	// Answered is set once the others have said how far it may go, or must.
	Answered bool
	// Speculative lets it go past its LBTS.
	Speculative bool
}

// KeyAt returns the bound that allows messages at a time, or if strict only after it.
func KeyAt(t vtime.Time, strict bool) vtime.Key {
	if strict && t != vtime.Never {
		return vtime.Key{Time: t, Depth: 1}
	}
	return vtime.Key{Time: t}
}

// needs returns the LBTS at which the federate may go to a time on the way to its target.
// Messages at one time go in a fixed order, so all of them must have come.
func (r *Request) needs(t vtime.Time) vtime.Key {
	return KeyAt(t, r.Strict || r.Kind != NextMessage && t < r.Target)
}

// Busy reports whether a callback about time is outstanding.
func (c *Clock) Busy() bool { return c.Request.Kind != Idle || c.Constraining }

// Advancing reports whether the federate is in the standard's Time Advancing state.
func (c *Clock) Advancing() bool { return c.Request.Kind != Idle && c.Request.Kind != Regulate }

// TakesUnordered reports whether messages in receive order may be delivered now.
func (c *Clock) TakesUnordered() bool {
	return !c.Constrained || c.Asynchronous || c.Request.Kind != Idle
}

// CheckIdle returns the exception for what is outstanding, if anything is.
func (c *Clock) CheckIdle() error {
	switch {
	case c.Request.Kind == Regulate:
		return service.ErrRequestForTimeRegulationPending.Because("evoke callbacks until RegulationEnabled")
	case c.Request.Kind != Idle:
		return service.ErrInTimeAdvancingState.Because("evoke callbacks until Granted")
	case c.Constraining:
		return errConstraining
	}
	return nil
}

var errConstraining = service.ErrRequestForTimeConstrainedPending.Because("evoke callbacks until ConstraintEnabled")

// SetAsynchronous is Enable or Disable Asynchronous Delivery.
func (c *Clock) SetAsynchronous(on bool) error {
	switch {
	case on && c.Asynchronous:
		return service.ErrAsynchronousDeliveryAlreadyEnabled.Because("nothing has changed")
	case !on && !c.Asynchronous:
		return service.ErrAsynchronousDeliveryAlreadyDisabled.Because("nothing has changed")
	}
	c.Asynchronous = on
	return nil
}

// earliestFrom returns the earliest message that the federate may send once it is at a time.
func (c *Clock) earliestFrom(kind vtime.Kind, t vtime.Time, strict bool) vtime.Key {
	ahead := kind.Add(t, c.Lookahead)
	return vtime.Max(KeyAt(ahead, strict && ahead == t), c.Floor)
}
