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

// Usage returns the engine's memory at present.
func (e *Engine) Usage() Usage {
	needed := eventCost*int64(len(e.events.slots)) + e.events.largeBytes + entityCost*int64(e.entities.own.Entities) +
		markCost*int64(len(e.events.timers.marks)) + e.log.shadowed + e.meter.output
	if e.exchange != nil {
		needed += e.exchange.Size()
	}
	return Usage{Needed: needed, History: e.history.size, Unsettled: e.Unsettled()}
}

// Unsettled returns the bytes of the records and outputs that wait for Settle.
func (e *Engine) Unsettled() int64 {
	return int64(len(e.records.encoded) + len(e.outputs.encoded) + recordCost/2*(len(e.records.fresh)+len(e.outputs.fresh)))
}

// meter lets an engine's owner stop it before it has taken too much memory,
// also in the middle of an event.
type meter struct {
	report    func(Usage) // may be nil, and may panic with a modelabi.Fatal
	usage     func() Usage
	unmetered int
	// output is what the present event or segment has produced.
	output int64
}

// grow must be called before the engine takes more memory.
func (m *meter) grow(bytes int) {
	m.unmetered += bytes
	if m.unmetered >= meterStep {
		m.measure(0)
	}
}

// produce is grow for a message or a record, which is copied on its way out.
func (m *meter) produce(bytes int) {
	m.output += int64(recordCost + 2*bytes)
	m.grow(recordCost + 2*bytes)
}

func (m *meter) measure(coming int64) {
	if m.report != nil {
		u := m.usage()
		u.Coming = coming
		m.report(u)
	}
	m.unmetered = 0 // only now, so that a model gains nothing by recovering from the panic
}

func (h *host) Reserve(bytes int64) {
	if bytes == 0 || bytes >= meterStep {
		h.meter.measure(bytes)
	} else {
		h.meter.grow(int(max(bytes, 0)))
	}
}

// copyStep is the number of items that are copied at once.
const copyStep = 1 << 16

// withRoom makes room for one more item in a slice that may be huge. Append would
// copy it in one go, which Go cannot interrupt: with a garbage collection due,
// the whole node would stand still for seconds, and be taken for dead.
func withRoom[T any](s []T) []T {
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
