package engine

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Two passes over a small map often agree by chance, so the first events of a
// run are rehearsed many times, and the rest once.
const (
	earlyEvents     = 2000
	earlyRehearsals = 64
)

// checker is the thorough form of the sample: it stands between the engine and a
// population, rehearses each event with its effects muted, restores the entity,
// and compares with the real run.
type checker struct {
	modelabi.Population
	recorder
	decisions *decisions
	// hasUndoLog is set if the model undoes its own changes.
	hasUndoLog bool

	events       int
	undo         []func()
	before       []byte
	first, later outcome
}

func newChecker(h modelabi.Host, event *current, d *decisions, hasUndoLog bool, create creator) *checker {
	c := &checker{recorder: recorder{Host: h, current: event}, decisions: d, hasUndoLog: hasUndoLog}
	c.Population = create(c)
	return c
}

func (c *checker) Init(i int) { c.check(i, func() { c.Population.Init(i) }) }

func (c *checker) Handle(i int, event []byte) { c.check(i, func() { c.Population.Handle(i, event) }) }

func (c *checker) Notify(i int, n modelabi.Notice) { c.check(i, func() { c.Population.Notify(i, n) }) }

func (c *checker) check(i int, handle func()) {
	rehearsals := 1
	c.events++
	if c.events <= earlyEvents {
		rehearsals = earlyRehearsals
	}
	ent := c.current.entity
	saved := *ent
	c.before, c.got = c.Append(c.before[:0], i), &c.first
	for pass := 0; pass <= rehearsals; pass++ {
		c.muted = pass < rehearsals
		c.got.reset()
		handle()
		c.got.state, c.got.rand = c.Append(c.got.state, i), ent.rand
		if pass == 0 {
			c.got = &c.later
		} else if what := c.difference(&c.first, &c.later); what != "" {
			violate("%s", what)
		}
		if c.muted {
			c.restore(i)
			*ent, c.current.actions = saved, 0
		}
	}
}

func (c *checker) restore(i int) {
	for _, undo := range slices.Backward(c.undo) {
		undo()
	}
	c.undo = c.undo[:0]
	if c.hasUndoLog {
		c.later.state = c.Append(c.later.state[:0], i)
		if what := c.missedChange(c.before, c.later.state); what != "" {
			violate("%s", what)
		}
	}
	if err := c.Load(i, c.before); err != nil {
		violate("cannot restore its state: %v", err)
	}
}

// missedChange describes how an entity's state before an event differs from that after its undo log was played.
func (r *recorder) missedChange(before, undone []byte) string {
	if bytes.Equal(before, undone) {
		return ""
	}
	show := r.current.group.def.ShowState
	x, y := showOrHex(show, before), showOrHex(show, undone)
	if bytes.Equal(x, y) { // a map that was nil may now be empty
		return ""
	}
	shown := modelabi.Excerpts(x, y)
	return fmt.Sprintf("changed its state without model.Set or OnRollback, which a journaled model must use: it was %s, and a rollback leaves %s", shown[0], shown[1])
}

func (c *checker) Decide(name string, choices []string, state func() []byte) int {
	return c.decisions.decide(c.current, name, choices, state, func(undo func()) {
		if c.muted {
			c.OnRollback(undo)
		}
	})
}

func (c *checker) Speculating() bool { return c.muted && c.hasUndoLog }

func (c *checker) OnRollback(undo func()) { c.undo = append(c.undo, undo) }
