package engine

import (
	"encoding/binary"
	"math"
	"math/bits"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// This file picks the events for the sample. A uniform sample would miss a rare
// kind of event and a short phase of the run, so it looks out for both.
//
// The engine sees only an event's bytes. It assumes that bytes which have had few
// values, as those of a Kind field have, tell the kinds apart, and ignores the others.

const (
	// A class is sampled every 1+n/classSlope events after n of them, and at last about every meanGap.
	classSlope, meanGap = 32, 160
	// A kind is young until it has been checked this often.
	youngChecks = 8
	// A word of the events has at most this many values that count as kinds.
	mostKinds = 48
	// words is how many words of an event are looked at: the first ones and the last.
	words = 4
	// The run has evenPhases, and then its last one is halved again and again.
	evenPhases, lastPhase = 32, 48
	// Even a look at an event, some 5 ns, is too much for the cheapest. So after the free
	// ones, events are watched only in runs, and on average one for each watchedEvery.
	freeWatched, phaseWatched, watchedRun = 200_000, 4096, 64
	watchedEvery                          = 3 * time.Microsecond
)

// kind is what the sample knows of some events.
type kind struct {
	checks, misses int
	phase          int // of the last check
	// need is the credit that its next sample waits for.
	need time.Duration
}

func (k *kind) priority(phase int) priority {
	switch {
	case k.checks == 0:
		return unknown
	case k.checks < youngChecks || k.phase < phase:
		return young
	}
	return routine
}

// class is all of a group's Inits, timers, notices or other events.
type class struct {
	kind
	// left is the number of events until the next sample.
	left, seen int
}

// classOf returns an event's class, from 0 to 3. No Init is a timer, so notices take that number.
func classOf(flags eventFlags) int {
	return int(flags|flags/isNotice*(isInit|isTimer)) & int(isInit|isTimer)
}

// field has the kinds that one word of the events tells apart.
type field struct {
	ignored uint64 // the bits that vary too much
	kinds   map[uint64]*kind
	// quiet caches the hashes of the values that need no sample.
	quiet [256]uint64
}

func (f *field) slot(value uint64) (slot *uint64, hash uint64) {
	hash = (value&^f.ignored ^ 0x5555555555555555) * modelabi.Gamma
	return &f.quiet[hash>>56], hash
}

// kinds is the sample's part of a group.
type kinds struct {
	classes [4]class
	fields  *[words]field // nil until an event has data
	// postponed is set if some kind is quiet only because the sample had no time for it.
	postponed             bool
	firstInit, firstEvent bool // have been checked
}

// word returns the nth word of an event, if n is below wordsIn.
func word(data []byte, n int) (value uint64) {
	switch {
	case len(data) < 8:
		for i, b := range data {
			value |= uint64(b) << (8 * i)
		}
		return value
	case n < words-1 && 8*n+8 <= len(data):
		return binary.LittleEndian.Uint64(data[8*n:])
	}
	return binary.LittleEndian.Uint64(data[len(data)-8:])
}

func wordsIn(data []byte) int { return min((len(data)+7)/8, words) }

// unusual reports whether an event's data may be of a kind that needs a sample.
func (k *kinds) unusual(data []byte) bool {
	if k.fields == nil {
		return true
	}
	for n := range wordsIn(data) {
		if slot, hash := k.fields[n].slot(word(data, n)); *slot != hash {
			return true
		}
	}
	return false
}

// find returns a value's kind, which may be new.
func (f *field) find(value uint64) *kind {
	if f.kinds == nil {
		f.kinds = map[uint64]*kind{}
	}
	if f.kinds[value&^f.ignored] == nil && len(f.kinds) >= mostKinds {
		for len(f.kinds) > mostKinds/2 {
			f.ignoreByte()
		}
	}
	value &^= f.ignored
	if f.kinds[value] == nil {
		f.kinds[value] = &kind{}
	}
	return f.kinds[value]
}

// ignoreByte gives up the byte that has had most values, and merges the kinds that differ only there.
func (f *field) ignoreByte() {
	most, widest := 0, 0
	for shift := 0; shift < 64; shift += 8 {
		var seen [4]uint64
		for value := range f.kinds {
			b := byte(value >> shift)
			seen[b/64] |= 1 << (b % 64)
		}
		if n := bits.OnesCount64(seen[0]) + bits.OnesCount64(seen[1]) + bits.OnesCount64(seen[2]) + bits.OnesCount64(seen[3]); n > most {
			most, widest = n, shift
		}
	}
	f.ignored |= 0xff << widest
	merged := map[uint64]*kind{}
	for value, k := range f.kinds {
		value &^= f.ignored
		if merged[value] == nil {
			merged[value] = &kind{}
		}
		merged[value].checks += k.checks
		merged[value].phase = max(merged[value].phase, k.phase)
	}
	f.kinds, f.quiet = merged, [256]uint64{}
}

// wake has every kind looked at again.
func (k *kinds) wake() {
	k.postponed = false
	for n := 0; k.fields != nil && n < words; n++ {
		clear(k.fields[n].quiet[:])
	}
}

// handleWatched handles an event after a quick look at its class and kind.
func (s *sampler) handleWatched(flags eventFlags, data []byte) {
	k := &s.current.group.kinds
	if s.current.cursor.Key.Time >= s.nextPhase {
		s.enterPhase()
	}
	s.watched++
	if s.watched%watchedRun == 0 && s.watched > freeWatched+s.phase*phaseWatched+int(s.Busy()/watchedEvery) {
		s.unwatched = s.draw(32 * watchedRun)
	}
	c := &k.classes[classOf(flags)]
	c.left--
	if c.left < 0 || len(data) > 0 && k.unusual(data) {
		s.handleCandidate(flags, data, c)
	} else {
		s.handleOnce(flags, data)
	}
}

// handleCandidate handles an event that is a candidate for the sample.
func (s *sampler) handleCandidate(flags eventFlags, data []byte, c *class) {
	k := &s.current.group.kinds
	var found [words + 1]*kind
	var values [words]uint64
	var wanted *kind
	found[words] = &c.kind
	if c.left < 0 {
		wanted = &c.kind
		s.scheduleNext(c)
	}
	if k.fields == nil && len(data) > 0 {
		k.fields = new([words]field)
	}
	for n := range wordsIn(data) {
		values[n] = word(data, n)
		found[n] = k.fields[n].find(values[n])
		if p := found[n].priority(s.phase); p > routine && (wanted == nil || p > wanted.priority(s.phase)) {
			wanted = found[n]
		}
	}
	if wanted == nil {
		s.handleOnce(flags, data)
	} else if s.handleSampled(flags, data, wanted, wanted.priority(s.phase)) {
		for _, checked := range found {
			if checked != nil {
				checked.checks, checked.phase = checked.checks+1, s.phase
			}
		}
	}
	s.looks++
	for n := range wordsIn(data) {
		if waits := found[n].priority(s.phase) > routine; !waits || !s.mayLook(1) {
			slot, hash := k.fields[n].slot(values[n])
			*slot, k.postponed = hash, k.postponed || waits
		}
	}
}

// mayLook reports whether handleCandidate has taken so little of the federate's
// time that kinds which wait for credit can go through it some more times.
func (s *sampler) mayLook(more int) bool {
	const free, each = 4096, 100 * time.Microsecond
	return s.looks+more <= free+int(s.Busy()/each)
}

// draw returns a gap from 0 to most. A fixed one could keep in step with a period of the model.
func (s *sampler) draw(most int) int {
	s.rand += modelabi.Gamma
	return int(modelabi.Mix(s.rand) % uint64(most+1))
}

// scheduleNext draws the gap to a class's next sample.
func (s *sampler) scheduleNext(c *class) {
	c.left = s.draw(2 * min(c.seen/classSlope, meanGap))
	c.seen += c.left + 1
	if k := &s.current.group.kinds; k.postponed && s.mayLook(words*mostKinds) {
		k.wake()
	}
}

// enterPhase has each class and kind sampled again. A verdict also ends the phase, and is raised here.
func (s *sampler) enterPhase() {
	if s.verdict != "" {
		panic(s.verdict)
	}
	s.unwatched = 0
	for s.nextPhase <= s.current.cursor.Key.Time {
		s.phase++
		s.nextPhase = s.phaseEnd(s.phase)
	}
	for i := range s.current.entities.groups {
		k := &s.current.entities.groups[i].kinds
		k.wake()
		for c := range k.classes {
			k.classes[c].seen -= max(0, k.classes[c].left)
			k.classes[c].left = -1
		}
	}
}

// phaseEnd returns the time at which a phase ends. They count from 1.
func (s *sampler) phaseEnd(phase int) vtime.Time {
	part := float64(phase) / evenPhases
	if phase >= lastPhase {
		return math.MaxUint64
	} else if phase >= evenPhases {
		part = 1 - math.Ldexp(1.0/evenPhases, evenPhases-phase-1)
	}
	end := part * s.current.time.Number(s.current.entities.plan.Until)
	if s.current.time == vtime.Integer {
		return vtime.Time(end)
	}
	return vtime.FromFloat(end)
}
