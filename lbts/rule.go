package lbts

import "github.com/p2pfed/p2pfed/internal/base/vtime"

// The LBTS rule: LBTS is the least, over all members, of the member's earliest
// pending event plus its lookahead. A message in flight counts as a pending event
// of its receiver. GVT is the same without the lookaheads.
//
// Both come from events and not from the members' clocks, so they jump over idle
// stretches, and a lookahead may be zero.

// Report is what one member says in a round. Combined over all members, it is
// the round's result.
type Report struct {
	// Floor is the earliest event that may still be handled; combined, it is GVT.
	Floor vtime.Key
	// LBTS is the earliest message that may still be sent or retracted.
	LBTS vtime.Key
	// Flags are the caller's, and are combined by or.
	Flags uint32
}

// Pending returns the report for an event that a member with some lookahead has yet to handle.
func Pending(time vtime.Kind, event vtime.Key, lookahead vtime.Time) Report {
	return Report{Floor: event, LBTS: time.After(event, lookahead)}
}

// idle is the report of a member with nothing to do. Combining with it changes nothing.
var idle = Report{Floor: vtime.End, LBTS: vtime.End}

func (r *Report) combine(other *Report) {
	if other.Floor.Less(r.Floor) {
		r.Floor = other.Floor
	}
	if other.LBTS.Less(r.LBTS) {
		r.LBTS = other.LBTS
	}
	r.Flags |= other.Flags
}
