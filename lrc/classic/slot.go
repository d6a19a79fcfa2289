package classic

import (
	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// slot is a federate's place in a checkpoint set.
type slot struct {
	place pool.Incarnation
	round pool.Round
}

func (s *slot) enter(set *pool.Run, place int) {
	s.place, s.round = set.Incarnation(place), pool.Round{Epoch: set.Epoch}
}

// put gives the store a state. It first registers this incarnation with the store, once.
func (s *slot) put(store hosting.Store, set *pool.Run, place int, state *State) {
	if set.Incarnation(place) != s.place {
		s.enter(set, place)
		store.Register(s.place, hosting.Loader(nil))
	}
	s.round.Number++
	store.Save(checkpoint.Capture{Incarnation: s.place, Round: s.round, State: state.bytes()})
}
