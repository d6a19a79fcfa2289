package migrate

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Placements returns the commands that give hosts to the federates that have
// none, and that move federates off the nodes that take no work.
func Placements(s *Survey) (commands []pool.Command) {
	for _, run := range s.Runs {
		if run.End != nil {
			continue
		}
		var siblings map[wire.NodeID]int
		var place *pool.Place
		for i, p := range run.Federates {
			if host := s.Member(p.Host); host != nil && (host.Closed == "" || p.Move != nil) {
				continue
			} else if siblings == nil {
				siblings = loads(run)
			}
			to := s.choose(run, i, siblings)
			s.Load()[to]++
			if siblings[to]++; p.Host != 0 {
				commands = append(commands, pool.Command{Move: &pool.Move{Incarnation: run.Incarnation(i), To: to}})
			} else if to != 0 {
				if place == nil {
					place = &pool.Place{Target: pool.Target{Federation: run.Federation}, Epoch: run.Epoch, Hosts: make([]wire.NodeID, len(run.Federates))}
					commands = append(commands, pool.Command{Place: place})
				}
				place.Hosts[i] = to
			}
		}
	}
	return commands
}

// choose returns the node that a federate prefers and that has a core for it,
// or 0 if none fits. Among equals it keeps a run at one site and spreads it
// over the nodes there, and then it takes one that has the checkpoint.
func (s *Survey) choose(run *pool.Run, federate int, siblings map[wire.NodeID]int) wire.NodeID {
	p, groups, load := run.Federates[federate], run.Plan.GroupsOf(federate), s.Load()
	atSite := map[string]int{}
	for id, count := range siblings {
		if m := s.Member(id); m != nil {
			atSite[m.Site()] += count
		}
	}
	var best wire.NodeID
	var least []int
	for _, m := range s.candidates(run, federate) {
		r := s.reading(m.ID)
		rank := []int{
			count(m.ID == p.Fault && p.Hangs > 0), load[m.ID] / max(m.Cores, 1), -s.liking(m, groups), -atSite[m.Site()],
			load[m.ID], siblings[m.ID], count(r != nil && freeCores(m, r) < 0.5), count(!run.Holds(m.ID, federate)),
		}
		if best == 0 || slices.Compare(rank, least) < 0 {
			best, least = m.ID, rank
		}
	}
	return best
}

func freeCores(m *pool.Member, r *Reading) float64 { return float64(m.MachineCores) - r.Load }

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

func falseFirst(a, b bool) int { return cmp.Compare(count(a), count(b)) }
