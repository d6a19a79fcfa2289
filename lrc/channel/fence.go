package channel

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Question is what a fence asks of each member.
type Question byte

// Any answer means that the member has acted on all that was sent before the
// fence, and that all it had sent by then has arrived.
const (
	// Plain asks for nothing more, and does not wait for lost members.
	Plain Question = iota
	// Guarantee asks for the earliest message that a member may still send, and
	// gives the least. A lost member that regulates guarantees nothing.
	Guarantee
	// Horizon asks for the earliest message that a member can still take, and
	// gives the greatest.
	Horizon
	// Durable waits until no member can need this one's log again.
	Durable
	// Inputs asks the bridges of a run how much they have had from senders that
	// are lost, and gives the greatest.
	Inputs
	questions
)

type fence struct {
	number   uint64
	question Question
	waiting  []*Channel
	answer   vtime.Key
	done     func(vtime.Key)
}

type owed struct {
	fence uint64
	upTo  Tag
}

// Fence asks every member a question, behind all that was sent so far. It calls
// done, perhaps at once, when every member has answered or left.
func (m *Mesh) Fence(q Question, done func(answer vtime.Key)) {
	m.Flush()
	m.lastFence++
	f := &fence{number: m.lastFence, question: q, waiting: slices.Clone(m.channels), done: done}
	if q == Guarantee {
		f.answer, f.waiting = vtime.End, slices.DeleteFunc(f.waiting, func(c *Channel) bool { return !c.Regulating })
	}
	m.fences = append(m.fences, f)
	for _, c := range f.waiting {
		f.ask(c)
	}
	m.renewFences(nil)
}

func (f *fence) ask(c *Channel) {
	c.send(frameFence, append(wire.AppendUint(nil, f.number), byte(f.question)), nil)
}

// renewFences asks new incarnations again, and stops waiting for those that cannot answer.
func (m *Mesh) renewFences(renewed []*Channel) {
	for _, f := range m.fences {
		f.waiting = slices.DeleteFunc(f.waiting, func(c *Channel) bool {
			switch {
			case m.Channel(c.Handle) != c:
				return true
			case c.Host == 0 && f.question == Guarantee:
				f.answer = vtime.Key{}
				return true
			case c.Host == 0:
				return f.question == Plain
			case slices.Contains(renewed, c):
				f.ask(c)
			}
			return false
		})
	}
	m.closeFences()
}

func (m *Mesh) closeFences() {
	for {
		i := slices.IndexFunc(m.fences, func(f *fence) bool { return len(f.waiting) == 0 })
		if i < 0 {
			return
		}
		f := m.fences[i]
		m.fences = slices.Delete(m.fences, i, i+1)
		f.done(f.answer)
	}
}

func (m *Mesh) fenced(c *Channel, number uint64, q Question) {
	if q == Durable && c.received.After(c.durable) {
		c.owed = &owed{number, c.received}
		return
	}
	answer := m.cfg.Answer(c.Handle, q)
	c.closeBatch()
	c.send(frameFenced, wire.AppendKey(wire.AppendUint(nil, number), answer), nil)
}

func (m *Mesh) answered(c *Channel, number uint64, answer vtime.Key) {
	for _, f := range m.fences {
		if i := slices.Index(f.waiting, c); f.number == number && i >= 0 {
			f.waiting = slices.Delete(f.waiting, i, i+1)
			if f.question == Guarantee {
				f.answer = vtime.Min(f.answer, answer)
			} else {
				f.answer = vtime.Max(f.answer, answer)
			}
		}
	}
	m.closeFences()
}
