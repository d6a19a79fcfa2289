package migrate

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Placements returns the commands that give hosts to the federates that have
// none, and that move federates off the nodes that take no work.
func Placements(s *Survey) (commands []pool.Command) {
	for _, run := range s.Runs {
		if run.End != nil {
			continue
		}
		var runLoad map[wire.NodeID]int
		var place *pool.Place
		planned := run // becomes a copy with the moves that are decided here
		for i, p := range run.Federates {
			if host := s.Member(p.Host); p.Retired || host != nil && (host.Refusal() == "" || p.Move != nil) {
				continue
			}
			if runLoad == nil {
				runLoad, planned = loads(run), new(*run)
				planned.Federates = slices.Clone(run.Federates)
			}
			to := s.choose(planned, i, runLoad)
			s.Load()[to]++
			runLoad[to]++
			planned.Federates[i].Move = &pool.Move{Incarnation: run.Incarnation(i), To: to}
			switch {
			case p.Host != 0:
				commands = append(commands, pool.Command{Move: planned.Federates[i].Move})
			case to != 0:
				if place == nil {
					place = &pool.Place{Target: pool.Target{Federation: run.Federation}, Epoch: run.Epoch, Hosts: make([]wire.NodeID, len(run.Federates))}
					commands = append(commands, pool.Command{Place: place})
				}
				place.Hosts[i] = to
			case run.Blocks(i):
				commands = append(commands, pool.Command{Retire: new(run.Incarnation(i))})
			}
		}
	}
	return commands
}

// choose returns the best node for a federate, or 0 if none fits. RunLoad counts the federates of its run on each node.
func (s *Survey) choose(run *pool.Run, federate int, runLoad map[wire.NodeID]int) wire.NodeID {
	p, groups, load := run.Federates[federate], run.Plan.GroupsOf(federate), s.Load()
	atSite := map[string]int{}
	for id, count := range runLoad {
		if m := s.Member(id); m != nil {
			atSite[m.Site()] += count
		}
	}
	var best wire.NodeID
	var least []int
	for _, m := range s.candidates(run, federate) {
		r := s.reading(m.ID)
		// Lower is better, and an earlier line outweighs all later ones.
		rank := []int{
			count(p.Pinned && m.ID != p.Home),                // where an operator has put it
			count(m.ID == p.Fault && p.Hangs+p.Offences > 0), // not where it has just hung or been outvoted
			s.closeness(run, federate, m),                    // apart from its replicas, since a machine or a site fails as one
			load[m.ID] / max(m.Cores, 1),                     // with a core of its own
			-s.preferencesMet(m, groups),
			-atSite[m.Site()], // at the run's site
			count(p.Home != 0 && m.ID != p.Home),
			load[m.ID],
			runLoad[m.ID],                            // spreading the run
			count(r != nil && freeCores(m, r) < 0.5), // on a machine that others do not keep busy
			count(!run.Holds(m.ID, federate)),        // where its checkpoint is
		}
		if best == 0 || slices.Compare(rank, least) < 0 {
			best, least = m.ID, rank
		}
	}
	return best
}

// closeness grows with each of a replica's siblings that is near a node.
func (s *Survey) closeness(run *pool.Run, federate int, m *pool.Member) (sum int) {
	for _, sibling := range run.Plan.Replicas(federate) {
		p := run.Federates[sibling]
		if p.Move != nil {
			p.Host = p.Move.To
		}
		if host := s.Member(p.Host); host != nil && sibling != federate {
			sum += [...]int{400, 20, 1, 0}[m.Distance(host)]
		}
	}
	return sum
}

func freeCores(m *pool.Member, r *Reading) float64 { return float64(m.MachineCores) - r.Load }

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

func falseFirst(a, b bool) int { return cmp.Compare(count(a), count(b)) }
