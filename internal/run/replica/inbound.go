package replica

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	// lateVotes limits the bytes of frames that are kept to check the slowest replica's against.
	lateVotes = 8 << 20
	// switchAfter is the number of fetches in a row after which another replica sends the large frames.
	switchAfter = 4
	// grace is the time, in ticks, that a replica's siblings get to find the event at which it went wrong.
	grace = 15
)

// inbound is the stream of frames from one federate.
type inbound struct {
	// held has the frames of a federate without replicas, until their round.
	held []option
	// ballots are numbered from first. Those before next have been delivered.
	ballots     []ballot
	first, next uint64
	delivered   int // bytes, among the ballots
	// source sends the large frames whole, unless it is 0. It counts replicas from 1.
	source, fetches int
	deadlocked      int // ticks
}

// ballot is the vote on one frame.
type ballot struct {
	choices []choice
	voted   replicas
	won     bool // by the first choice
	fetched replicas
}

type choice struct {
	option
	voters replicas
}

// replicas is a set, by their numbers.
type replicas uint16

func (r replicas) size() int  { return bits.OnesCount16(uint16(r)) }
func (r replicas) first() int { return bits.TrailingZeros16(uint16(r)) }

func (o *option) same(p *option) bool {
	if o.large() && p.large() {
		return *o.digest() == *p.digest()
	}
	return o.round == p.round && bytes.Equal(o.frame, p.frame)
}

// renewSender forgets the votes of a member's last incarnation, and subscribes to the next.
func (v *Voter) renewSender(member int) {
	p := v.cfg.Plan
	s := &v.inbound[p.Original(member)]
	if replica := p.Federates[member].Replica; replica != nil {
		bit := replicas(1) << replica.Index
		for i := range s.ballots {
			b := &s.ballots[i]
			b.voted, b.fetched = b.voted&^bit, b.fetched&^bit
			for k := range b.choices {
				b.choices[k].voters &^= bit
			}
		}
		if s.source == replica.Index+1 {
			s.source = 0
		}
		if s.source == 0 {
			v.setSource(s, replica.Members, v.nearest(replica.Members, member))
		}
	}
	from := v.taken + 1
	if v.taken == 0 {
		from = 0
	}
	v.peers.postNumber(member, itemSubscribe, from)
}

// nearest prefers a replica on this node, and then one that has not just started over.
func (v *Voter) nearest(members []int, renewed int) (best int) {
	rank := func(replica int) int {
		switch p := v.peers.run.Federates[members[replica]]; {
		case p.Host == 0:
			return 0
		case members[replica] == renewed && v.taken > 0:
			return 1
		case p.Host != v.peers.run.Federates[v.cfg.Federate].Host:
			return 2
		}
		return 3
	}
	for i := range members {
		if replica := (i + v.cfg.Federate) % len(members); i == 0 || rank(replica) > rank(best) {
			best = replica
		}
	}
	return best
}

func (v *Voter) setSource(s *inbound, members []int, replica int) {
	if s.source != 0 {
		v.peers.postNumber(members[s.source-1], itemWhole, 0)
	}
	s.source, s.fetches = replica+1, 0
	v.peers.postNumber(members[replica], itemWhole, 1)
}

// count takes a member's vote for a frame.
func (v *Voter) count(member, sender int, number uint64, o option) {
	s, replica := &v.inbound[sender], v.cfg.Plan.Federates[member].Replica
	if replica == nil {
		s.held = append(s.held, o)
		return
	}
	if doubt := v.peers.all[member].suspicion; doubt != nil && doubt.agreed != nil && doubt.number == number && o.frame != nil {
		doubt.odd = new(o)
	}
	if end := s.first + uint64(len(s.ballots)); number < s.first {
		return
	} else if number > end {
		v.peers.suspect(member, pool.Finding{Offence: pool.Omits, Value: fmt.Sprintf("left out frames %d to %d of those for %q", end, number-1, v.peers.name())})
		return
	} else if number == end {
		s.ballots = append(s.ballots, ballot{})
	}
	b, bit := &s.ballots[number-s.first], replicas(1)<<replica.Index
	i := slices.IndexFunc(b.choices, func(c choice) bool { return c.same(&o) })
	if i < 0 && b.voted&bit != 0 {
		return
	} else if i < 0 {
		i, b.choices = len(b.choices), append(b.choices, choice{option: o})
	}
	c := &b.choices[i]
	if c.frame == nil && o.frame != nil {
		c.round, c.frame = o.round, o.frame
	}
	if b.voted&bit == 0 {
		b.voted, c.voters = b.voted|bit, c.voters|bit
	}
	if !b.won && c.voters.size() >= v.cfg.Plan.Quorum(member) {
		b.won, b.choices[0], b.choices[i] = true, *c, b.choices[0]
	}
	if b.won {
		v.complete(s, b, number, replica.Members)
	}
}

// complete fetches a frame that has won by its digest, and then notes who lost.
func (v *Voter) complete(s *inbound, b *ballot, number uint64, members []int) {
	winner := &b.choices[0]
	if winner.frame == nil {
		v.fetch(s, b, number, members)
		return
	}
	if winner.large() && b.fetched == 0 {
		s.fetches = 0
	}
	for _, c := range b.choices[1:] {
		for lost := c.voters; lost != 0; lost &= lost - 1 {
			member := members[lost.first()]
			if doubt := v.peers.suspect(member, pool.Finding{}); doubt != nil {
				v.cfg.Trace(trace.FrameOutvoted)
				doubt.number, doubt.agreed, doubt.odd = number, new(winner.option), new(c.option)
				if c.frame == nil {
					v.peers.postNumber(member, itemFetch, number)
				}
			}
		}
	}
}

// fetch asks at first one voter, and all from the next tick on.
func (v *Voter) fetch(s *inbound, b *ballot, number uint64, members []int) {
	voters := b.choices[0].voters
	if b.fetched != 0 || voters == 0 {
		return
	}
	v.cfg.Trace(trace.FrameFetched)
	b.fetched = voters & -voters
	v.peers.postNumber(members[voters.first()], itemFetch, number)
	s.fetches++
	if s.fetches >= switchAfter {
		v.setSource(s, members, voters.first())
	}
}

// deliver passes on what has won and is not ahead of its round.
func (v *Voter) deliver(sender int) (err error) {
	s := &v.inbound[sender]
	due := func(o *option) bool { return err == nil && (v.Comparator == nil || o.round <= v.released) }
	// A sender that speculates may send for a round before it has passed on the last.
	s.held = slices.DeleteFunc(s.held, func(o option) bool {
		if !due(&o) {
			return false
		}
		err = v.cfg.Deliver(o.frame)
		return true
	})
	for b := s.head(); b != nil && b.won && b.choices[0].frame != nil && due(&b.choices[0].option); b = s.head() {
		s.next, s.deadlocked, s.delivered = s.next+1, 0, s.delivered+len(b.choices[0].frame)
		err = v.cfg.Deliver(b.choices[0].frame)
	}
	if len(s.ballots) > 0 {
		var placed replicas
		for i, member := range v.cfg.Plan.Replicas(sender) {
			if v.peers.all[member].host != 0 {
				placed |= 1 << i
			}
		}
		s.drop(func(b *ballot) bool { return b.voted&placed == placed || s.delivered > lateVotes })
	}
	return err
}

func (s *inbound) head() *ballot {
	if i := s.next - s.first; i < uint64(len(s.ballots)) {
		return &s.ballots[i]
	}
	return nil
}

// drop frees the oldest delivered ballots while done holds.
func (s *inbound) drop(done func(*ballot) bool) {
	for s.first < s.next && done(&s.ballots[0]) {
		s.delivered -= len(s.ballots[0].choices[0].frame)
		s.ballots[0] = ballot{}
		s.ballots, s.first = s.ballots[1:], s.first+1
	}
}

func (s *inbound) trim(round uint64) {
	s.drop(func(b *ballot) bool { return b.choices[0].round <= round })
}

// watch asks the other voters for a frame that is slow to come, and reports a vote that nobody can win.
func (v *Voter) watch(sender int) {
	s, members, voting := &v.inbound[sender], v.cfg.Plan.Replicas(sender), v.cfg.Plan.Voting(sender)
	for number := s.next; number < s.first+uint64(len(s.ballots)); number++ {
		if b := &s.ballots[number-s.first]; b.won && b.choices[0].frame == nil {
			for rest := b.choices[0].voters &^ b.fetched; rest != 0; rest &= rest - 1 {
				v.peers.postNumber(members[rest.first()], itemFetch, number)
			}
			b.fetched |= b.choices[0].voters
		}
	}
	b := s.head()
	if b == nil || b.won {
		return
	}
	var voters []int
	var options []*option
	best, undecided := 0, 0
	for i, member := range members {
		if k := slices.IndexFunc(b.choices, func(c choice) bool { return c.voters&(1<<i) != 0 }); k >= 0 {
			voters, options, best = append(voters, member), append(options, &b.choices[k].option), max(best, b.choices[k].voters.size())
		} else if !v.peers.run.Federates[member].Retired {
			undecided++
		}
	}
	if best+undecided >= voting.Quorum {
		s.deadlocked = 0
		return
	}
	s.deadlocked++
	if s.deadlocked > grace+actor.Ticks(voting.Patience) && len(voters) > 0 {
		event, values := v.peers.judge.frames(options, v.peers.name())
		v.peers.reportDeadlock(voters, event, values, "check their nodes")
	}
}
