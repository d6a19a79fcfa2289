package session

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
)

// inlineScheduler runs the actors of a machine's LRC, in a fixed order and only when it is told to.
type inlineScheduler []*inlineActor

type inlineActor struct {
	step  func() actor.State
	state actor.State
}

func (s *inlineScheduler) Spawn(step func() actor.State) (wake func()) {
	a := &inlineActor{step: step}
	*s = append(*s, a)
	return func() { a.state = max(a.state, actor.Busy) }
}

// Soon leaves the waking to the next tick.
func (*inlineScheduler) Soon(func()) func() { return func() {} }

// run reports whether any actor was awake.
func (s *inlineScheduler) run() (ran bool) {
	for _, a := range *s {
		for a.state == actor.Busy {
			a.state, ran = actor.Idle, true
			after := a.step()
			a.state = max(a.state, after)
		}
	}
	*s = slices.DeleteFunc(*s, func(a *inlineActor) bool { return a.state == actor.Done })
	return ran
}
