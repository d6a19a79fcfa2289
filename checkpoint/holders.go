package checkpoint

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// chooseHolders picks n holders beside those that a checkpoint has, and none that it should avoid.
// It prefers, in this order:
//
//  1. The node that the federate is moving to.
//  2. A node that may vote, if there is none yet, since volunteers may all leave at once.
//  3. Nodes that are far from the other holders.
//  4. The choice of rendezvous hashing. So a federate and its clones keep their holders
//     from round to round, and those have most of its blocks already.
func chooseHolders(state *pool.State, s slot, n int, except []wire.NodeID, avoid func(*pool.Member) bool) (chosen []wire.NodeID) {
	if n <= 0 {
		return nil
	}
	var target wire.NodeID
	if run := state.Federation(s.Federation); run != nil && s.Federate != pool.Files {
		if move := run.Federates[s.Federate].Move; move != nil {
			target = move.To
		}
		if run.Branch != nil {
			s.Federation, s.Federate = run.Branch.Root, run.Branch.Clones[s.Federate].Of
		}
	}
	var holders []*pool.Member
	for _, id := range except {
		if state.IsUp(id) {
			holders = append(holders, state.Member(id))
		}
	}
	salt := modelabi.Mix(modelabi.Mix(s.Federation) + uint64(s.Federate))
	for range n {
		var best *pool.Member
		var highest [4]uint64
		hasVoter := slices.ContainsFunc(holders, (*pool.Member).MayVote)
		for _, m := range state.Members {
			if !m.Available() || slices.Contains(except, m.ID) || slices.Contains(chosen, m.ID) || avoid != nil && avoid(m) {
				continue
			}
			rank := [4]uint64{oneIf(m.ID == target), oneIf(hasVoter || m.MayVote()), 0, modelabi.Mix(salt ^ uint64(m.ID))}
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

func oneIf(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
