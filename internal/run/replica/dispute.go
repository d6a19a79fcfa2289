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

// differs reports whether a sibling's next round digest is not this replica's.
func (c *Comparator) differs(s *sibling) bool { return len(s.digests) > 0 && s.matched < c.digested }

// vote deals with the siblings that differ, if any do.
func (c *Comparator) vote() {
	c.lost, c.undecided = false, nil
	if !slices.ContainsFunc(c.siblings, c.differs) {
		return
	}
	own, votes := 1, map[uint64]int{}
	var undecided []int
	for _, s := range c.siblings {
		switch {
		case c.differs(s) && s.matched < c.confirmed:
			c.accuse(s)
			undecided = append(undecided, s.member) // by its next incarnation
		case c.differs(s) && s.matched == c.confirmed:
			votes[s.digests[0]]++
		case s.matched > c.confirmed:
			own++
		case !c.peers.run.Federates[s.member].Retired:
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
	c.lost = own+len(undecided) < c.voting.Quorum
	if best < c.voting.Quorum {
		c.undecided = undecided
	}
	if best+len(undecided) < c.voting.Quorum {
		c.deadlock(c.confirmed + 1)
	}
}

// Waiting says which replica a disagreement waits for, if that has no host.
func (c *Comparator) Waiting() string {
	for _, member := range c.undecided {
		if federates := c.peers.cfg.Plan.Federates; c.peers.all[member].host == 0 {
			return fmt.Sprintf("the replicas of %q disagree, and %q, which would decide, has no node; start one", federates[member].Common(), federates[member].Name)
		}
	}
	return ""
}

// textOf asks for a sibling's transcript. It is nil if that has not come in time.
func (c *Comparator) textOf(s *sibling, round uint64) (_ text, ready bool) {
	if s.asked != round {
		s.asked, s.askedAt = round, c.peers.now
		if s.texts[round] == nil {
			c.peers.postNumber(s.member, itemAsk, round)
		}
	}
	return s.texts[round], s.texts[round] != nil || c.peers.now >= s.askedAt+grace/2
}

// accuse finds the event at which a sibling differs from a confirmed round.
func (c *Comparator) accuse(s *sibling) {
	round := s.matched + 1
	odd, ready := c.textOf(s, round)
	if doubt := c.peers.all[s.member].suspicion; !ready || doubt != nil && doubt.due == 0 {
		return
	}
	own := c.record(round)
	f := pool.Finding{
		Offence: pool.Differs, Event: fmt.Sprintf("LBTS round %d, whose transcripts are gone", round),
		Value: fmt.Sprintf("had the digest %016x", s.digests[0]), Agreed: fmt.Sprintf("had %016x", own.digest),
	}
	if odd != nil && own.text != nil {
		if entries := c.peers.judge.firstDifference(own.text, odd); entries != nil {
			f = c.peers.judge.finding(entries[0], entries[1])
		}
	}
	c.charge(s.member, f)
}

func (c *Comparator) charge(member int, f pool.Finding) {
	c.peers.all[member].suspicion = &suspicion{finding: f}
	c.peers.accuse(member, f)
}

// deadlock deals with a round in which no quorum has the same bits.
func (c *Comparator) deadlock(round uint64) {
	members, texts, all := []int{c.peers.cfg.Federate}, []text{c.record(round).text}, true
	var silent []int
	for _, s := range c.siblings {
		if s.matched >= round {
			members, texts = append(members, s.member), append(texts, texts[0])
		} else if c.differs(s) && s.matched+1 == round {
			text, ready := c.textOf(s, round)
			all = all && ready
			if text == nil {
				silent = append(silent, s.member)
			} else {
				members, texts = append(members, s.member), append(texts, text)
			}
		}
	}
	if !all || c.raisedAt == c.peers.now+1 {
		return
	}
	c.raisedAt = c.peers.now + 1
	entries := c.peers.judge.firstDifference(texts...)
	if !c.voting.Exact() && (c.outvoteLeader(members, texts) || entries == nil || silent != nil) {
		return
	}
	event, values := fmt.Sprintf("LBTS round %d", round), slices.Repeat([]string{"had another digest"}, len(members))
	if entries != nil {
		event, values = c.peers.judge.describe(entries)
	}
	members, values = append(members, silent...), append(values, slices.Repeat([]string{"does not say what it did"}, len(silent))...)
	advice := "mend the model"
	if entries != nil && !c.voting.ByModel && !slices.ContainsFunc(entries, func(e entry) bool { return !e.like(entries[0]) }) {
		advice += ", or allow for the difference in voting.tolerance"
	}
	for i, t := range texts { // a failure later in the round often names the cause
		if failure, _ := t.open(); failure != "" && !slices.ContainsFunc(entries, func(e entry) bool { return e.act == failed }) {
			advice = fmt.Sprintf("%q also found that %.1000s; mend the model", c.peers.cfg.Plan.Federates[members[i]].Name, failure)
			break
		}
	}
	c.peers.reportDeadlock(members, event, values, advice)
}

// outvoteLeader reports whether a quorum agrees, or yet may, on other values than the leader's.
func (c *Comparator) outvoteLeader(members []int, texts []text) bool {
	leader := slices.Index(members, c.peers.run.Leader(c.peers.cfg.Federate))
	for i := 0; i < len(texts) && leader >= 0; i++ {
		entries := c.peers.judge.firstDifference(texts[i], texts[leader])
		with := slices.DeleteFunc(slices.Clone(texts), func(t text) bool { return c.peers.judge.firstDifference(texts[i], t) != nil })
		if entries != nil && len(with)+len(c.undecided) >= c.voting.Quorum {
			if leader != 0 && len(with) >= c.voting.Quorum {
				c.charge(members[leader], c.peers.judge.finding(entries[0], entries[1]))
			}
			return true
		}
	}
	return false
}

// watchLeader ends a dispute that does not end by itself. A leader that gives
// its siblings different values, or some of them none, leaves each unsure whether it or another has lied.
func (c *Comparator) watchLeader() {
	leader := c.leader()
	if stuck := c.confirmed == c.settled && c.confirmed < c.digested; leader == nil || !stuck && !c.dissent && !slices.ContainsFunc(c.siblings, c.differs) {
		c.disputed, c.settled = 0, c.confirmed
		return
	}
	c.disputed++
	if c.disputed > grace+actor.Ticks(c.voting.Patience) && c.placed(leader) {
		c.peers.accuse(leader.member, pool.Finding{Offence: pool.Late, Value: fmt.Sprintf("led its siblings into a dispute that lasted more than %v", c.voting.Patience)})
	}
}
