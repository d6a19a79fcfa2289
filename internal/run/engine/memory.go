package engine

import "runtime"

// About how many bytes each thing takes, besides its data.
const (
	eventCost  = 120 // its slot, and its place in the queue while that is sorted
	entityCost = 24
	markCost   = 80
	recordCost = 96
)

// meterStep is the most that an engine grows between two calls of its meter.
const meterStep = 256 << 10

// Usage is an engine's memory in bytes, without its entities' states.
type Usage struct {
	// Needed is what it cannot go on without: its queue, its copies of states,
	// and what the present event has produced.
	Needed int64
	// History and Unsettled are freed by Settle, so waiting keeps them small.
	History, Unsettled int64
	// Coming is what a model is about to allocate.
	Coming int64
}

// metering lets an engine's owner stop it before it has taken too much memory,
// also in the middle of an event.
type metering struct {
	meter     func(Usage)
	unmetered int
	// output is what the present event or segment has produced, and shadowed the size of the shadows.
	output, shadowed int64
}

// Usage returns the engine's memory at present.
func (e *Engine) Usage() Usage {
	needed := eventCost*int64(len(e.events)) + e.largeBytes + entityCost*int64(e.own.Entities) +
		markCost*int64(len(e.timers.marks)) + e.shadowed + e.output
	if e.exchange != nil {
		needed += e.exchange.Size()
	}
	return Usage{Needed: needed, History: e.size, Unsettled: e.Unsettled()}
}

// Unsettled returns the bytes of the records and outputs that wait for Settle.
func (e *Engine) Unsettled() int64 {
	return int64(len(e.records.encoded) + len(e.outputs.encoded) + recordCost/2*(len(e.records.fresh)+len(e.outputs.fresh)))
}

// StateSize returns about how many bytes the entities' states take. It visits them all.
func (e *Engine) StateSize() (size int64) {
	for i := range e.groups {
		if p := e.groups[i].population; p != nil {
			size += p.Size()
		}
	}
	return size
}

// grow is due before the engine takes more memory. It may panic with a modelabi.Fatal.
func (e *Engine) grow(bytes int) {
	if e.unmetered += bytes; e.unmetered >= meterStep {
		e.measure(0)
	}
}

// produce is grow for what an event hands on, which is copied on its way.
func (e *Engine) produce(bytes int) {
	e.output += int64(recordCost + 2*bytes)
	e.grow(recordCost + 2*bytes)
}

func (e *Engine) measure(coming int64) {
	if e.meter != nil {
		u := e.Usage()
		u.Coming = coming
		e.meter(u)
	}
	e.unmetered = 0 // only now, so that a model gains nothing by recovering from the panic
}

func (h *host) Reserve(bytes int64) {
	if e := (*Engine)(h); bytes == 0 || bytes >= meterStep {
		e.measure(bytes)
	} else {
		e.grow(int(max(bytes, 0)))
	}
}

// copyStep is the number of items that are copied at once.
const copyStep = 1 << 16

// roomy makes room for one more item in a slice that may be huge. Append would
// copy it in one go, which Go cannot interrupt: with a garbage collection due,
// the whole node would stand still for seconds, and be taken for dead.
func roomy[T any](s []T) []T {
	if len(s) < cap(s) || len(s) < copyStep {
		return s
	}
	return enlarged(s)
}

func enlarged[T any](s []T) []T {
	larger := make([]T, len(s), len(s)+len(s)/2)
	for from := 0; from < len(s); from += copyStep {
		copy(larger[from:], s[from:min(from+copyStep, len(s))])
		runtime.Gosched()
	}
	return larger
}
