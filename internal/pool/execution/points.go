package execution

import "slices"

// Reasons why a synchronization point is not registered.
const (
	LabelNotUnique  = "label not unique"
	MemberNotJoined = "member not joined"
	TooMany         = "too many"
)

// Point is a synchronization point that is not yet reached.
type Point struct {
	Label string `json:"label"`
	Tag   []byte `json:"tag,omitempty"`
	// Open points also take in the federates that join later.
	Open    bool     `json:"open,omitempty"`
	Set     []Handle `json:"set"`
	Waiting []Handle `json:"waiting"`
	Failed  []Handle `json:"failed,omitempty"`
}

// AchievedBy reports whether a member has achieved the point.
func (p *Point) AchievedBy(h Handle) bool {
	return slices.Contains(p.Set, h) && !slices.Contains(p.Waiting, h)
}

// Achieved returns the oldest open point that a member has achieved, if there is one.
func (x *Execution) Achieved(h Handle) (Point, bool) {
	for _, p := range x.Points {
		if p.AchievedBy(h) {
			return p, true
		}
	}
	return Point{}, false
}

func (c *change) registerPoint(by Handle, call *Call) {
	answer := Notice{Kind: PointRegistered, Label: call.Label}
	switch {
	case slices.ContainsFunc(c.Points, func(p Point) bool { return p.Label == call.Label }):
		answer.Reason = LabelNotUnique
	case slices.ContainsFunc(call.Handles, func(h Handle) bool { return c.Member(h) == nil }):
		answer.Reason = MemberNotJoined
	case len(c.Points) >= maxPoints:
		answer.Reason = TooMany
	}
	c.tell(by, answer)
	if answer.Reason != "" {
		return
	}
	p := Point{Label: call.Label, Tag: call.Tag, Open: len(call.Handles) == 0}
	for _, m := range c.Members {
		if p.Open || slices.Contains(call.Handles, m.Handle) {
			p.Set = append(p.Set, m.Handle)
		}
	}
	p.Waiting = p.Set
	c.Points = append(slices.Clip(c.Points), p)
	c.announce(Notice{Kind: PointAnnounced, To: p.Set, Label: p.Label, Tag: p.Tag})
}

// updatePoints lets f change a copy of each point, and closes those that are reached.
func (c *change) updatePoints(f func(*Point)) {
	var open []Point
	for _, p := range c.Points {
		f(&p)
		if len(p.Waiting) > 0 {
			open = append(open, p)
		} else if len(p.Set) > 0 {
			c.announce(Notice{Kind: Synchronized, To: p.Set, Label: p.Label, Handles: p.Failed})
		}
	}
	c.Points = open
}

// achieve allows a repeat, which a federate makes when it replays.
func (c *change) achieve(h Handle, label string, success bool) {
	c.updatePoints(func(p *Point) {
		if p.Label == label && slices.Contains(p.Waiting, h) {
			p.Waiting = without(p.Waiting, h)
			if !success {
				p.Failed = with(p.Failed, h)
			}
		}
	})
}

func (c *change) enterPoints(h Handle) {
	c.updatePoints(func(p *Point) {
		if p.Open {
			p.Set, p.Waiting = with(p.Set, h), with(p.Waiting, h)
			c.tell(h, Notice{Kind: PointAnnounced, Label: p.Label, Tag: p.Tag})
		}
	})
}

func (c *change) leavePoints(h Handle) {
	c.updatePoints(func(p *Point) {
		p.Set, p.Waiting, p.Failed = without(p.Set, h), without(p.Waiting, h), without(p.Failed, h)
	})
}

func with[T any](list []T, item T) []T { return append(slices.Clip(list), item) }

func without(list []Handle, h Handle) []Handle {
	return slices.DeleteFunc(slices.Clone(list), func(o Handle) bool { return o == h })
}
