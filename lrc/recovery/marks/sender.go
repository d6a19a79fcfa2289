package marks

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Difference says where a replay has left the history that a receiver has seen.
type Difference struct {
	Stream Stream
	// Time is the sender's logical time by which it has.
	Time vtime.Time
	How  How
}

// How is the way in which a replay differs.
type How int

// It has sent other values, fewer messages, or more.
const (
	Other How = iota
	Fewer
	More
)

// Sender marks what a federate sends. The zero value is ready.
type Sender struct {
	Streams map[Stream]*Point `json:",omitempty"`
	// Count and Sum cover the messages of all the streams that are compared.
	Count, Sum uint64 `json:",omitempty"`
	// Expected holds, in order, the points that a replay has yet to pass.
	Expected map[Stream][]Point `json:",omitempty"`
	// Excused holds the objects whose updates this replay cannot repeat. It is
	// nil unless the federate replays.
	Excused map[uint64]bool `json:",omitempty"`

	// reached is the time up to which Expected has been looked through.
	reached vtime.Time
}

// Resume begins a replay.
func (s *Sender) Resume() {
	if s.Excused == nil {
		s.Excused = map[uint64]bool{}
	}
}

// Excuse lets a replay differ in the updates of an object, and in what depends on their number.
func (s *Sender) Excuse(object uint64) {
	if s.Excused != nil {
		s.Excused[object] = true
	}
}

func (s *Sender) checks(stream Stream) bool {
	switch stream.Kind {
	case Total, Retractions:
		return len(s.Excused) == 0
	case Updates, OrderedUpdates:
		return !s.Excused[stream.ID]
	default:
		return stream.Kind.compared()
	}
}

func (s *Sender) mark(stream Stream, p Point) Mark {
	if !s.checks(stream) {
		p.Hash = 0
	}
	return Mark{stream, p}
}

// Send marks a message with a digest, which the federate sends at a logical time.
// Repeat is set if a receiver has seen an earlier incarnation come so far.
func (s *Sender) Send(stream Stream, now vtime.Time, digest uint64) (m Mark, repeat bool, d *Difference) {
	p := entry(&s.Streams, stream)
	if stream.Kind.compared() {
		if p.Time < now {
			p.Position = Position{Time: now}
		}
		p.Hash = modelabi.Mix(p.Hash ^ digest)
		s.Count, s.Sum = s.Count+1, s.Sum+p.Hash
	}
	p.Index++
	m = s.mark(stream, *p)
	if len(s.Expected) == 0 {
		return m, false, nil
	}
	if d := s.Reach(now); d != nil {
		return m, false, d
	}
	totals, ahead := s.Expected[Stream{}], s.Expected[stream]
	if len(totals) > 0 && s.Count > totals[0].Index && s.checks(Stream{}) {
		return m, false, &Difference{stream, now, More}
	}
	repeat = len(totals) > 0 || len(ahead) > 0 && !ahead[len(ahead)-1].before(p.Position)
	return m, repeat, s.pass(m)
}

// Step marks a request for a time advance.
func (s *Sender) Step(now vtime.Time) (Mark, *Difference) {
	*entry(&s.Streams, Stream{}) = s.total(now)
	m := s.mark(Stream{}, s.total(now))
	if d := s.Reach(now); d != nil {
		return m, d
	}
	return m, s.pass(m)
}

func (s *Sender) total(now vtime.Time) Point { return Point{Position{now, s.Count}, s.Sum} }

// pass strikes off what a stream has come to.
func (s *Sender) pass(m Mark) *Difference {
	for ahead := s.Expected[m.Stream]; len(ahead) > 0 && !m.before(ahead[0].Position); ahead = ahead[1:] {
		if s.checks(m.Stream) && (m.Position != ahead[0].Position || m.contradicts(ahead[0])) {
			return &Difference{m.Stream, m.Time, Other}
		}
		s.strike(m.Stream)
	}
	return nil
}

func (s *Sender) strike(stream Stream) {
	s.Expected[stream] = s.Expected[stream][1:]
	if len(s.Expected[stream]) == 0 {
		delete(s.Expected, stream)
	}
}

// Reach says that the federate has sent all that it sends before a time, which is Never if it resigns.
func (s *Sender) Reach(now vtime.Time) (first *Difference) {
	if len(s.Expected) == 0 || now <= s.reached {
		return nil
	}
	s.reached = now
	for stream, ahead := range s.Expected {
		for ; stream.Kind.compared() && len(ahead) > 0 && ahead[0].Time < now; ahead = ahead[1:] {
			if d := s.missed(stream, ahead[0]); d != nil && (first == nil || d.precedes(first)) {
				first = d
			}
			s.strike(stream)
		}
	}
	return first
}

// missed judges a point that time has passed. A total is no loss if it still
// holds: a federate that sends nothing may advance by other steps than before.
func (s *Sender) missed(stream Stream, p Point) *Difference {
	switch {
	case !s.checks(stream):
		return nil
	case stream.Kind != Total || s.Count < p.Index:
		return &Difference{stream, p.Time, Fewer}
	case s.total(p.Time).contradicts(p):
		return &Difference{stream, p.Time, Other}
	}
	return nil
}

// precedes prefers a stream that says what is missing, and does not depend on a map's order.
func (d *Difference) precedes(o *Difference) bool {
	if d.Time != o.Time {
		return d.Time < o.Time
	}
	return d.Stream.compare(o.Stream) > 0
}

// Expect takes a mark that a receiver has from an earlier incarnation. One that
// the federate has passed is left to that receiver, which compares it too.
func (s *Sender) Expect(m Mark, now vtime.Time) {
	if p := s.Streams[m.Stream]; p != nil && !p.before(m.Position) || m.Stream.Kind.compared() && m.Time < now {
		return
	}
	ahead := s.Expected[m.Stream]
	i := slices.IndexFunc(ahead, func(p Point) bool { return !p.before(m.Position) })
	if i < 0 {
		i = len(ahead)
	} else if ahead[i].Position == m.Position {
		return
	}
	if s.Expected == nil {
		s.Expected = map[Stream][]Point{}
	}
	s.Expected[m.Stream] = slices.Insert(ahead, i, m.Point)
}

// Behind reports whether a replay has yet to pass a point at which it is compared.
func (s *Sender) Behind() bool {
	for stream := range s.Expected {
		if s.checks(stream) {
			return true
		}
	}
	return false
}

// Forgo stops expecting the updates of excused objects of which the federate owns
// nothing. If it acquires one again, what it sends then is new.
func (s *Sender) Forgo(owned func(object uint64) bool) {
	for object := range s.Excused {
		for _, stream := range []Stream{{Updates, object}, {OrderedUpdates, object}} {
			if ahead := s.Expected[stream]; len(ahead) > 0 && !owned(object) {
				*entry(&s.Streams, stream) = ahead[len(ahead)-1]
				delete(s.Expected, stream)
			}
		}
	}
}

// Release restarts the hash of an object that the federate has given up for
// now, so that it makes no difference whether Settle forgets its stream.
func (s *Sender) Release(object uint64) {
	if p := s.Streams[Stream{OrderedUpdates, object}]; p != nil {
		p.Hash = 0
	}
}

// Settle reports whether no replay is left to do, given the marks of all the
// receivers. If so, it forgets the streams of objects that are gone. The
// receivers must then forget their marks before they next hand any over.
func (s *Sender) Settle(gone func(object uint64) bool) bool {
	maps.DeleteFunc(s.Expected, func(stream Stream, _ []Point) bool {
		return stream.Kind.OfObject() && !s.checks(stream) && gone(stream.ID)
	})
	if len(s.Expected) > 0 {
		return false
	}
	s.Excused = nil
	maps.DeleteFunc(s.Streams, func(stream Stream, _ *Point) bool { return stream.Kind.OfObject() && gone(stream.ID) })
	return true
}
