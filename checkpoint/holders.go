package checkpoint

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// choose picks n holders beside those that a checkpoint has. The first is the
// node that the federate is moving to. One is a voter or could be, since
// volunteers may all leave at once. They are as far from each other as can be.
// Rendezvous hashing decides the rest, so that a federate keeps its holders from
// round to round, as do its clones, and they have most of its blocks already.
func (k *Store) choose(s slot, n int, except []wire.NodeID, shun func(wire.NodeID) bool) (chosen []wire.NodeID) {
	if n <= 0 {
		return nil
	}
	var target wire.NodeID
	if run := k.state.Federation(s.Federation); run != nil && s.Federate != pool.Files {
		if move := run.Federates[s.Federate].Move; move != nil {
			target = move.To
		}
		if run.Branch != nil {
			s.Federation, s.Federate = run.Branch.Root, run.Branch.Clones[s.Federate].Of
		}
	}
	var holders []*pool.Member
	for _, id := range except {
		if k.state.IsUp(id) {
			holders = append(holders, k.state.Member(id))
		}
	}
	salt := modelabi.Mix(modelabi.Mix(s.Federation) + uint64(s.Federate))
	for range n {
		var best *pool.Member
		var highest [4]uint64
		steady := slices.ContainsFunc(holders, (*pool.Member).MayVote)
		for _, m := range k.state.Members {
			if !m.Available() || slices.Contains(except, m.ID) || slices.Contains(chosen, m.ID) || shun != nil && shun(m.ID) {
				continue
			}
			rank := [4]uint64{merit(m.ID == target), merit(steady || m.MayVote()), 0, modelabi.Mix(salt ^ uint64(m.ID))}
			for _, other := range holders {
				rank[2] += [...]uint64{0, 0, 4, 5}[m.Distance(other)] // another machine counts for more than another site
			}
			if best == nil || slices.Compare(rank[:], highest[:]) > 0 {
				best, highest = m, rank
			}
		}
		if best == nil {
			break
		}
		chosen, holders = append(chosen, best.ID), append(holders, best)
	}
	return chosen
}

// A node that has not answered for muteAfter ticks is asked again after muteFor.
const muteAfter, muteFor = 20, 300

func (k *Store) mute(id wire.NodeID) bool {
	at, asked := k.unanswered[id]
	return asked && k.now > at+muteAfter && k.now <= at+muteFor
}

func merit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
