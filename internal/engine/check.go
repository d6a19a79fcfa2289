package engine

import (
	"bytes"
	"slices"

	"github.com/p2pfed/p2pfed/internal/modelabi"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Two passes over a small map often agree by chance, so the first events of a
// run are rehearsed many times, and the rest once.
const (
	earlyEvents     = 2000
	earlyRehearsals = 64
)

// checker stands between the engine and a population. It rehearses each event
// with its effects muted, restores the entity, and compares with the real run.
type checker struct {
	modelabi.Population
	*host
	journaled bool

	events     int
	rehearsing bool
	undo       []func()
	before     []byte
	first, got outcome
}

// outcome is all that an event did.
type outcome struct{ sent, emitted, state []byte }

func newChecker(h *host, journaled bool, populate func(modelabi.Host) modelabi.Population) *checker {
	c := &checker{host: h, journaled: journaled}
	c.Population = populate(c)
	return c
}

func (c *checker) Init(i int) { c.check(i, func() { c.Population.Init(i) }) }

func (c *checker) Handle(i int, event []byte) { c.check(i, func() { c.Population.Handle(i, event) }) }

func (c *checker) Notify(i int, n modelabi.Notice) { c.check(i, func() { c.Population.Notify(i, n) }) }

func (c *checker) check(i int, handle func()) {
	rehearsals := 1
	if c.events++; c.events <= earlyEvents {
		rehearsals = earlyRehearsals
	}
	ent := &c.entities[c.self-c.own.First]
	saved := *ent
	c.before = c.Append(c.before[:0], i)
	for pass := 0; pass <= rehearsals; pass++ {
		c.rehearsing = pass < rehearsals
		c.got = outcome{c.got.sent[:0], c.got.emitted[:0], c.got.state[:0]}
		handle()
		c.got.state = wire.AppendWord(c.Append(c.got.state, i), ent.rand)
		if pass == 0 {
			c.first, c.got = c.got, c.first
		} else {
			c.compare()
		}
		if c.rehearsing {
			c.restore(i)
			*ent, c.actions = saved, 0
		}
	}
}

func (c *checker) compare() {
	const advice = "; look for a loop over a map, the wall clock, a global, or slices that share memory"
	switch {
	case !bytes.Equal(c.first.emitted, c.got.emitted):
		violate("is not deterministic: handled twice, the event emitted %.200q and then %.200q%s", c.first.emitted, c.got.emitted, advice)
	case !bytes.Equal(c.first.sent, c.got.sent):
		violate("is not deterministic: handled twice, the event sent different events%s", advice)
	case !bytes.Equal(c.first.state, c.got.state):
		violate("is not deterministic: handled twice, the event left different states%s", advice)
	}
}

func (c *checker) restore(i int) {
	for _, undo := range slices.Backward(c.undo) {
		undo()
	}
	if c.undo = c.undo[:0]; c.journaled {
		if c.got.state = c.Append(c.got.state[:0], i); !bytes.Equal(c.got.state, c.before) {
			violate("changed its state without model.Set or OnRollback, which a journaled model must use")
		}
	}
	if err := c.Load(i, c.before); err != nil {
		violate("cannot restore its state: %v", err)
	}
}

// note records a send and reports whether to carry it out.
func (c *checker) note(group string, to int, delay vtime.Time, event []byte) bool {
	b := wire.AppendUint(wire.AppendBytes(c.got.sent, []byte(group)), to)
	c.got.sent = wire.AppendBytes(wire.AppendUint(b, delay), event)
	if c.rehearsing {
		c.stamp(delay, len(event))
	}
	return !c.rehearsing
}

func (c *checker) Send(to int, delay vtime.Time, event []byte) {
	if c.note("", to, delay, event) {
		c.host.Send(to, delay, event)
	}
}

func (c *checker) SendTo(group string, to int, delay vtime.Time, eventType string, event []byte) {
	if c.note(group, to, delay, event) {
		c.host.SendTo(group, to, delay, eventType, event)
	}
}

func (c *checker) Schedule(delay vtime.Time, event []byte) vtime.Key {
	key := c.nextKey(delay)
	if c.note("", -1, delay, event) {
		c.host.Schedule(delay, event)
	}
	return key
}

func (c *checker) Request(r *modelabi.Request) (object uint64) {
	if object = c.encode(r); c.note("", -2, 0, c.request) {
		c.post()
	}
	return object
}

func (c *checker) Cancel(key vtime.Key) {
	if c.got.sent = wire.AppendKey(c.got.sent, key); !c.rehearsing {
		c.host.Cancel(key)
	}
}

func (c *checker) Emit(record []byte) {
	if c.got.emitted = append(c.got.emitted, record...); c.rehearsing {
		c.count()
	} else {
		c.host.Emit(record)
	}
}

func (c *checker) Decide(name string, choices []string, state func() []byte) int {
	return c.decide(name, choices, state, func(undo func()) {
		if c.rehearsing {
			c.OnRollback(undo)
		}
	})
}

func (c *checker) Speculating() bool { return c.rehearsing && c.journaled }

func (c *checker) OnRollback(undo func()) { c.undo = append(c.undo, undo) }
