package engine

import (
	"math"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// This file executes a sampled event a second time. The entity handles it as it
// would any other, while a recorder listens; then a copy of the entity's earlier
// state handles it with all effects muted. So the sample changes nothing in the
// run, and may depend on the clock.

// Timing lets the sample keep to its share of a federate's time. An engine without it takes no sample.
// The number of samples is limited too, so the clock may be a simulator's.
type Timing struct {
	Now func() time.Time
	// Busy returns the time that the federate has spent on events.
	Busy func() time.Duration
}

// priority says how much a sample is wanted.
type priority int

const (
	routine priority = iota
	young            // its kind has been checked only a few times, or not in this phase
	unknown          // its kind has never been checked
)

// shares are what all samples together may have cost when one of each priority
// begins. The difference is a reserve for rare kinds of event.
var shares = [...]struct {
	perMille int // of the federate's time and events
	time     time.Duration
	samples  int
}{
	routine: {6, time.Millisecond, 256},
	young:   {9, 2 * time.Millisecond, 320},
	unknown: {12, 3 * time.Millisecond, 448},
}

const (
	// Each phase adds this to the shares above routine, so that a short run has some left for its end.
	phaseTime, phaseSamples = 25 * time.Microsecond, 6
	// A group's first Init and first event are checked beyond the share, unless they take longer or have a larger state.
	longestFirst, largestFirst = 250 * time.Millisecond, 2 << 20
	// byteTime is about what a sample costs for each byte of a state; see codec.AppendWithin.
	byteTime = 4 * time.Nanosecond
	// A sample has room for smallState whatever its credit, and holds stateCopies of a state.
	smallState, stateCopies = 4 << 10, 4
	// A kind waits for more time after this many samples in a row that were too costly.
	mostMisses = 8
)

// sampler picks events, and executes them twice.
type sampler struct {
	Timing
	recorder
	counts func() (committed, rolledBack uint64) // the engine's
	// longest is the longest event that can run twice without the federate counting as hung.
	longest time.Duration
	largest int

	samples int
	spent   time.Duration
	// usual is about the cost of the costliest recent sample.
	usual time.Duration
	// since is 1 more than the count of events at the first sample. A restored engine does not count from 0.
	since uint64
	// watched counts the events that have had a look, and unwatched those that are to pass without.
	watched, unwatched int
	looks              int // see mayLook
	rand               uint64

	phase     int
	nextPhase vtime.Time

	before        []byte
	first, second outcome
	// choices are the decisions of the first execution, which the second gets again.
	choices []int
	// If undoes is set, the copy's changes are undone, which must leave it as before.
	undoes bool
	undo   []func()
	undone []byte
	// verdict is set once two outcomes have differed.
	verdict nondeterminism
}

// nondeterminism is the panic of an engine that has a verdict. It names the event that differed.
type nondeterminism string

// open prepares the sampler of a federate whose history may take so much memory.
func (s *sampler) open(c *current, timing Timing, memory int64, counts func() (committed, rolledBack uint64)) {
	p := c.entities.plan
	*s = sampler{
		Timing: timing, recorder: recorder{current: c}, counts: counts, rand: uint64(c.entities.own.First),
		longest: math.MaxInt64, largest: int(max(memory/stateCopies, largestFirst)),
	}
	if timing.Now == nil || p.Check {
		s.unwatched, s.nextPhase = math.MaxInt, math.MaxUint64
	}
	for _, limit := range []time.Duration{p.Checkpoint.MaxAge, p.Guests.EventTime} {
		if limit > 0 {
			s.longest = min(s.longest, limit/4)
		}
	}
	if limit := p.Guests.Memory; limit > 0 {
		s.largest = min(s.largest, int(limit/32))
	}
}

// credit returns the time that a sample may take, which is negative if there is none.
func (s *sampler) credit(p priority) time.Duration {
	committed, rolledBack := s.counts()
	share, events := shares[p], committed+rolledBack+1
	if s.since == 0 {
		s.since = events
	}
	if p > routine {
		share.time += time.Duration(s.phase) * phaseTime
		share.samples += s.phase * phaseSamples
	}
	if s.samples >= share.samples+int(events-s.since)*share.perMille/1000 {
		return -1
	}
	return share.time + s.Busy()/1000*time.Duration(share.perMille) - s.spent
}

// handleSampled handles an event of some kind. It does so twice if the share allows, and reports whether it did.
func (s *sampler) handleSampled(flags eventFlags, data []byte, k *kind, p priority) bool {
	g := s.current.group
	first := &g.kinds.firstEvent
	if flags&isInit != 0 {
		first = &g.kinds.firstInit
	}
	credit := s.credit(p)
	longest := credit
	if !*first {
		credit, longest = max(credit, largestFirst*byteTime), max(credit, longestFirst)
	}
	if credit < k.need {
		s.handleOnce(flags, data)
		return false
	}
	limit := min(max(int(credit/byteTime), smallState), s.largest)
	began := s.Now()
	took, need := s.handleTwice(flags, data, limit, min(longest, s.longest))
	s.charge(s.Now().Sub(began)-took, took)
	if need > 0 {
		k.misses++
		if k.misses >= mostMisses {
			k.need, *first = need, true
		}
		return false
	}
	*first, k.misses, k.need = true, 0, 0
	s.samples++
	return true
}

// charge takes the cost of a sample from the share. A single one that is far above
// the others has most likely waited for a processor, and must not end the sampling of a short run.
func (s *sampler) charge(cost, event time.Duration) {
	plausible := 50*time.Microsecond + 2*event + 4*s.usual + 32*byteTime*time.Duration(len(s.first.state))
	s.spent += min(cost, plausible)
	s.usual = max(min(cost, plausible), s.usual-s.usual/8)
	for _, buffer := range []*[]byte{&s.before, &s.undone, &s.first.state, &s.second.state, &s.first.data, &s.second.data} {
		if cap(*buffer) > 64*smallState {
			*buffer = nil
		}
	}
}

// handleTwice returns the time of the real execution. If the state is above limit or the event
// takes too long, it leaves out the second execution, and returns the credit that that would need.
func (s *sampler) handleTwice(flags eventFlags, data []byte, limit int, longest time.Duration) (took, need time.Duration) {
	population, i := s.current.group.population, s.current.index()
	ent, tooLarge := s.current.entity, 2*byteTime*time.Duration(limit)
	s.first.reset()
	var fits bool
	s.before, fits = population.AppendWithin(s.before[:0], i, limit)
	rand, sent := ent.rand, ent.sent
	began := s.Now()
	if !fits {
		s.handleOnce(flags, data)
		return s.Now().Sub(began), tooLarge
	}
	s.handleRecorded(flags, data)
	if took = s.Now().Sub(began); took > longest {
		return took, took
	}
	if s.first.state, fits = population.AppendWithin(s.first.state, i, limit); !fits {
		return took, tooLarge
	}
	s.first.rand = ent.rand
	entity, err := population.Copy(i, s.before, s)
	if err != nil { // a rollback or a recovery will report this, if the run has one
		return took, math.MaxInt64
	}
	sentAfter := ent.sent
	ent.rand, ent.sent, s.current.actions = rand, sent, 0
	s.handleCopy(entity, flags, data)
	s.second.rand, ent.rand, ent.sent = ent.rand, s.first.rand, sentAfter
	what := s.difference(&s.first, &s.second)
	if what == "" && s.undoes {
		what = s.missedChange(s.before, s.undone)
	}
	if what != "" {
		// A speculative event is undone by this panic, so the verdict waits for the next final one.
		s.verdict, s.nextPhase = nondeterminism(s.current.where()+" "+what), 0
		panic(s.verdict)
	}
	return took, 0
}

// handleOnce is the usual execution.
func (s *sampler) handleOnce(flags eventFlags, data []byte) {
	c := s.current
	c.dispatch(c.group.population, c.index(), flags, data)
}

// handleRecorded is the real execution.
func (s *sampler) handleRecorded(flags eventFlags, data []byte) {
	g := s.current.group
	s.Host, s.muted, s.got, s.choices = g.population.Redirect(s), false, &s.first, s.choices[:0]
	defer g.population.Redirect(s.Host)
	s.handleOnce(flags, data)
}

// handleCopy is the second execution.
func (s *sampler) handleCopy(entity modelabi.Population, flags eventFlags, data []byte) {
	// Only where an event may be undone does a change outside the undo log do harm.
	s.muted, s.got, s.undoes = true, &s.second, s.current.group.def.Journaled && s.current.step != none && flags&isInit == 0
	s.second.reset()
	defer func() {
		clear(s.undo)
		s.undo = s.undo[:0]
		cause := recover()
		if _, fatal := cause.(modelabi.Fatal); fatal {
			panic(cause)
		} else if cause != nil {
			s.second.panicked = modelabi.DescribePanic(cause)
		}
	}()
	s.current.dispatch(entity, 0, flags, data)
	s.second.state = entity.Append(s.second.state, 0)
	if s.undoes {
		for _, undo := range slices.Backward(s.undo) {
			undo()
		}
		s.undone = entity.Append(s.undone[:0], 0)
	}
}

// Decide asks the engine only once, since a trigger remembers that it has applied.
func (s *sampler) Decide(name string, choices []string, state func() []byte) (choice int) {
	if !s.muted {
		choice = s.Host.Decide(name, choices, state)
		s.choices = append(s.choices, choice)
	} else {
		s.current.countAction()
		if len(s.choices) > 0 {
			choice, s.choices = min(s.choices[0], len(choices)-1), s.choices[1:]
		}
	}
	s.got.add(act{kind: actDecide, name: name, number: choice}, nil)
	return choice
}

func (s *sampler) Speculating() bool {
	if s.muted {
		return s.undoes
	}
	return s.Host.Speculating()
}

func (s *sampler) OnRollback(undo func()) {
	if s.muted {
		s.undo = append(s.undo, undo)
	} else {
		s.Host.OnRollback(undo)
	}
}
