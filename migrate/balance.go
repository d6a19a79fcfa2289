package migrate

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// A run goes at the pace of its busiest federate, for which the others wait. The
// balancer moves that one if it would be clearly less busy elsewhere.
const (
	// A federate is a bottleneck from this share of the wall time.
	bottleneck = 0.6
	// A move must promise to cut its busy time to this fraction: farGain if the
	// move parts it from a heavy partner at its site, and otherwise gain.
	gain, farGain = 0.7, 0.35
	// A partner is heavy from this many messages to it for each event.
	heavyTraffic = 0.1

	// Times, in calls of Moves, which are a second apart.
	confirmations            = 3      // for which a bottleneck must be seen
	minCooldown, maxCooldown = 4, 600 // between two moves in a run
	futileFactor             = 8      // lengthens the cooldown after a move that did not help
	rememberSlownessFor      = 300
)

// Balancer remembers enough not to thrash. A new leader starts with an empty one.
type Balancer struct {
	now    int
	runs   map[uint64]*history
	speeds map[wire.NodeID]speed
}

type history struct {
	// suspect is the node whose federate has been a bottleneck, with a better place to go, for seen calls in a row.
	suspect wire.NodeID
	seen    int
	// cooldown doubles with each move that soon follows another.
	movedAt, cooldown int
	// moved is the federate that was moved last, and cost its time for an event before that.
	moved int
	cost  float64
}

// speed is the work that a federate gets done on a node, where 1 is the best that is known.
type speed struct {
	value float64
	at    int
}

// effort is a federate's pace, and the time that it would need at speed 1.
type effort struct {
	Pace
	work float64
}

// Moves returns at most one move. Call it once a second.
func (b *Balancer) Moves(s *Survey) []pool.Command {
	b.now++
	if b.runs == nil {
		b.runs, b.speeds = map[uint64]*history{}, map[wire.NodeID]speed{}
	}
	maps.DeleteFunc(b.runs, func(federation uint64, _ *history) bool { return s.Federation(federation) == nil })
	maps.DeleteFunc(b.speeds, func(_ wire.NodeID, v speed) bool { return b.now-v.at > rememberSlownessFor })
	for _, run := range s.Runs {
		efforts := measure(s, run)
		if efforts == nil {
			continue
		}
		if b.runs[run.Federation] == nil {
			b.runs[run.Federation] = &history{}
		}
		h := b.runs[run.Federation]
		b.noteSpeeds(run, efforts)
		move := b.betterNode(s, run, efforts)
		if move == nil {
			h.seen = 0
			continue
		}
		if from := run.Federates[move.Federate].Host; from != h.suspect {
			h.suspect, h.seen = from, 0
		}
		e := efforts[move.Federate]
		cooldown, cost := h.cooldown, e.Busy/max(e.Events, 1)
		if move.Federate == h.moved && cost > gain*h.cost { // the last move did not help, so the federate itself may be slow
			cooldown = min(futileFactor*cooldown, maxCooldown)
		}
		h.seen++
		if h.seen >= confirmations && b.now >= h.movedAt+cooldown {
			if b.now > h.movedAt+4*cooldown {
				cooldown = 0
			}
			h.seen, h.movedAt, h.cooldown, h.moved, h.cost = 0, b.now, min(max(minCooldown, 2*cooldown), maxCooldown), move.Federate, cost
			return []pool.Command{{Move: move}}
		}
	}
	return nil
}

// measure returns nil unless a run may be balanced, stays where it is, and has a pace for each federate.
func measure(s *Survey, run *pool.Run) []effort {
	if run.End != nil || run.Tree != nil || run.Plan.Unbalanced {
		return nil
	}
	efforts := make([]effort, len(run.Federates))
	// The federates of a group do the same work for an event, so the cheapest event among them shows how much slower the others' nodes are.
	cheapest := map[[2]int]float64{}
	group := func(i int) [2]int {
		if replica := run.Plan.Federates[i].Replica; replica != nil {
			return [2]int{replica.Group, replica.Index}
		}
		return [2]int{run.Plan.GroupOf(run.Plan.Federates[i].First)}
	}
	for i, p := range run.Federates {
		r := s.reading(p.Host)
		if p.Host == 0 && run.Plan.Voting(i) != nil {
			continue
		}
		if r == nil || p.Move != nil {
			return nil
		}
		k := slices.IndexFunc(r.Paces, func(pace Pace) bool { return pace.Incarnation == run.Incarnation(i) })
		if k < 0 {
			return nil
		}
		e := effort{r.Paces[k], r.Paces[k].Busy * r.Share}
		if old, known := cheapest[group(i)]; e.Events > 0 && (!known || e.work/e.Events < old) {
			cheapest[group(i)] = e.work / e.Events
		}
		efforts[i] = e
	}
	for i, e := range efforts {
		if e.Events > 0 {
			efforts[i].work = e.Events * cheapest[group(i)]
		}
	}
	return efforts
}

func (b *Balancer) noteSpeeds(run *pool.Run, efforts []effort) {
	for i, e := range efforts {
		if e.Busy > 0.05 {
			b.speeds[run.Federates[i].Host] = speed{e.work / e.Busy, b.now}
		}
	}
}

// betterNode returns the move of a run's busiest federate to a node where it would be clearly less busy, or nil.
func (b *Balancer) betterNode(s *Survey, run *pool.Run, efforts []effort) *pool.Move {
	e := slices.MaxFunc(efforts, func(a, b effort) int { return cmp.Compare(a.Busy, b.Busy) })
	from := s.Member(run.Federates[e.Federate].Host)
	if e.Busy < bottleneck || run.Federates[e.Federate].Pinned {
		return nil
	}
	var partner *pool.Member
	if e.Traffic >= heavyTraffic && uint(e.Partner) < uint(len(run.Federates)) {
		partner = s.Member(run.Federates[e.Partner].Host)
	}
	groups := run.Plan.GroupsOf(e.Federate)
	var move *pool.Move
	least := math.Inf(1)
	for _, m := range s.candidates(run, e.Federate) {
		busy, limit := b.predict(s, m, e.work), gain
		score := busy
		if partner != nil {
			score *= 1 + 0.2*float64(m.Distance(partner))
			if m.Site() != partner.Site() && from.Site() == partner.Site() {
				limit = farGain
			}
		}
		apart := s.closeness(run, e.Federate, m) <= s.closeness(run, e.Federate, from)
		if busy <= limit*e.Busy && score < least && apart && s.preferencesMet(m, groups) >= s.preferencesMet(from, groups) {
			move, least = &pool.Move{Incarnation: e.Incarnation, To: m.ID}, score
		}
	}
	return move
}

// predict returns how busy a node's busiest federate would be with some more work there.
func (b *Balancer) predict(s *Survey, m *pool.Member, work float64) float64 {
	r := s.reading(m.ID)
	if r == nil {
		return math.Inf(1)
	}
	speed := 1.0
	if known, ok := b.speeds[m.ID]; ok {
		speed = known.value
	}
	if len(r.Paces) == 0 { // what is remembered may be from before others loaded the machine
		speed = min(speed, max(freeCores(m, r), 0.1))
	}
	most := work / speed
	total := most
	for _, p := range r.Paces {
		most, total = max(most, p.Busy), total+p.Busy
	}
	return max(most, total/float64(max(m.Cores, 1)))
}
