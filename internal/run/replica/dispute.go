package replica

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// tally is the state of the vote on the first round that is not confirmed.
type tally struct {
	// lost is set while this replica's answer cannot win.
	lost bool
	// undecided lists the replicas that could end a disagreement.
	undecided []int
	// raisedAt is the tick, from 1, of the last accusation or report.
	raisedAt int
	// disputed counts the ticks for which some sibling has differed, or no round after settled was confirmed.
	disputed int
	settled  uint64
}

// differs reports whether a sibling's next seal is not this replica's.
func (p *Panel) differs(s *sibling) bool { return len(s.seals) > 0 && s.matched < p.sealed }

// vote deals with the siblings that differ, if any do.
func (p *Panel) vote() {
	if p.lost, p.undecided = false, nil; !slices.ContainsFunc(p.siblings, p.differs) {
		return
	}
	own, votes := 1, map[uint64]int{}
	var undecided []int
	for _, s := range p.siblings {
		switch {
		case p.differs(s) && s.matched < p.confirmed:
			p.accuse(s)
			undecided = append(undecided, s.member) // by its next incarnation
		case p.differs(s) && s.matched == p.confirmed:
			votes[s.seals[0]]++
		case s.matched > p.confirmed:
			own++
		case !p.v.run.Federates[s.member].Retired:
			undecided = append(undecided, s.member)
		}
	}
	if len(votes) == 0 {
		return
	}
	best := own
	for _, n := range votes {
		best = max(best, n)
	}
	if p.lost = own+len(undecided) < p.voting.Quorum; best < p.voting.Quorum {
		p.undecided = undecided
	}
	if best+len(undecided) < p.voting.Quorum {
		p.deadlock(p.confirmed + 1)
	}
}

// Waiting says which replica a disagreement waits for, if that has no host.
func (p *Panel) Waiting() string {
	for _, member := range p.undecided {
		if federates := p.v.cfg.Plan.Federates; p.v.peers[member].host == 0 {
			return fmt.Sprintf("the replicas of %q disagree, and %q, which would decide, has no node; start one", federates[member].Common(), federates[member].Name)
		}
	}
	return ""
}

// textOf asks for a sibling's transcript. It is nil if that has not come in time.
func (p *Panel) textOf(s *sibling, round uint64) (_ text, ready bool) {
	if s.asked != round {
		s.asked, s.askedAt = round, p.v.now
		if s.texts[round] == nil {
			p.v.postNumber(s.member, itemAsk, round)
		}
	}
	return s.texts[round], s.texts[round] != nil || p.v.now >= s.askedAt+grace/2
}

// accuse finds the event at which a sibling differs from a confirmed round.
func (p *Panel) accuse(s *sibling) {
	round := s.matched + 1
	odd, ready := p.textOf(s, round)
	if doubt := p.v.peers[s.member].suspicion; !ready || doubt != nil && doubt.due == 0 {
		return
	}
	own := p.sheet(round)
	f := pool.Finding{
		Offence: pool.Differs, Event: fmt.Sprintf("round %d of the time bound, whose transcripts are gone", round),
		Value: fmt.Sprintf("had the digest %016x", s.seals[0]), Agreed: fmt.Sprintf("had %016x", own.seal),
	}
	if odd != nil && own.text != nil {
		if entries := p.v.judge.firstDifference(own.text, odd); entries != nil {
			f = p.v.judge.finding(entries[0], entries[1])
		}
	}
	p.charge(s.member, f)
}

func (p *Panel) charge(member int, f pool.Finding) {
	p.v.peers[member].suspicion = &suspicion{finding: f}
	p.v.accuse(member, f)
}

// deadlock deals with a round in which no quorum has the same bits.
func (p *Panel) deadlock(round uint64) {
	members, texts, all := []int{p.v.cfg.Federate}, []text{p.sheet(round).text}, true
	var silent []int
	for _, s := range p.siblings {
		if s.matched >= round {
			members, texts = append(members, s.member), append(texts, texts[0])
		} else if p.differs(s) && s.matched+1 == round {
			text, ready := p.textOf(s, round)
			if all = all && ready; text == nil {
				silent = append(silent, s.member)
			} else {
				members, texts = append(members, s.member), append(texts, text)
			}
		}
	}
	if !all || p.raisedAt == p.v.now+1 {
		return
	}
	p.raisedAt = p.v.now + 1
	entries := p.v.judge.firstDifference(texts...)
	if !p.voting.Exact() && (p.outvoteLeader(members, texts) || entries == nil || silent != nil) {
		return
	}
	event, values := fmt.Sprintf("round %d of the time bound", round), slices.Repeat([]string{"had another digest"}, len(members))
	if entries != nil {
		event, values = p.v.judge.describe(entries)
	}
	members, values = append(members, silent...), append(values, slices.Repeat([]string{"does not say what it did"}, len(silent))...)
	advice := "mend the model"
	if entries != nil && !p.voting.ByModel && !slices.ContainsFunc(entries, func(e entry) bool { return !e.like(entries[0]) }) {
		advice += ", or allow for the difference in voting.tolerance"
	}
	for i, t := range texts { // a failure later in the round often names the cause
		if failure, _ := t.open(); failure != "" && !slices.ContainsFunc(entries, func(e entry) bool { return e.act == failed }) {
			advice = fmt.Sprintf("%q also found that %.1000s; mend the model", p.v.cfg.Plan.Federates[members[i]].Name, failure)
			break
		}
	}
	p.v.reportDeadlock(members, event, values, advice)
}

// outvoteLeader reports whether a quorum agrees, or yet may, on other values than the leader's.
func (p *Panel) outvoteLeader(members []int, texts []text) bool {
	leader := slices.Index(members, p.v.run.Leader(p.v.cfg.Federate))
	for i := 0; i < len(texts) && leader >= 0; i++ {
		entries := p.v.judge.firstDifference(texts[i], texts[leader])
		with := slices.DeleteFunc(slices.Clone(texts), func(t text) bool { return p.v.judge.firstDifference(texts[i], t) != nil })
		if entries != nil && len(with)+len(p.undecided) >= p.voting.Quorum {
			if leader != 0 && len(with) >= p.voting.Quorum {
				p.charge(members[leader], p.v.judge.finding(entries[0], entries[1]))
			}
			return true
		}
	}
	return false
}

// watchLeader ends a dispute that does not end by itself. A leader that gives
// its siblings different values, or some of them none, leaves each unsure whether it or another has lied.
func (p *Panel) watchLeader() {
	leader := p.leader()
	if stuck := p.confirmed == p.settled && p.confirmed < p.sealed; leader == nil || !stuck && !p.dissent && !slices.ContainsFunc(p.siblings, p.differs) {
		p.disputed, p.settled = 0, p.confirmed
	} else if p.disputed++; p.disputed > grace+actor.Ticks(p.voting.Patience) && p.placed(leader) {
		p.v.accuse(leader.member, pool.Finding{Offence: pool.Late, Value: fmt.Sprintf("led its siblings into a dispute that lasted more than %v", p.voting.Patience)})
	}
}
