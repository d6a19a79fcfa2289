package engine

import "github.com/p2pfed/p2pfed/internal/base/wire"

// A checkpoint holds the entities as a log, to which each round adds a segment
// with those that have changed. A sweep copies the others forward, a part each
// round, and the segments from before it began are then dropped.
//
// A segment is a list of records, and then all the pending events of their
// entities. A record has an entity's generator, its send count, the length of
// its state and a patch for it. Events from other federates are left out, since
// their senders resend them.

const (
	// maxSegments is the length of a log at which a sweep begins, whatever its size.
	maxSegments = 128
	// sweepRounds is about the most that a sweep takes.
	sweepRounds = 64
	// pieceSize keeps a large segment from being copied as it grows.
	pieceSize = 1 << 20
)

// Segment is a round's addition to the log.
type Segment struct {
	// Pieces are its bytes, one after the other.
	Pieces [][]byte
	// Follows is the number of segments before it that are still needed.
	Follows int
}

// log is what the engine remembers of the segments that it has made.
type log struct {
	changed bitset // entities that may differ from the log, in state or in events
	shadows map[uint32]*shadow
	sizes   []int // of the segments
	base    int   // their sum when the last sweep ended

	// A sweep has taken part in swept segments, and has got to a byte of an entity.
	swept       int
	entity      uint32
	offset      int
	pieces      [][]byte
	piece, work []byte
	written     int // in pieces
}

type bitset []uint64

func (b bitset) add(i uint32)      { b[i/64] |= 1 << (i % 64) }
func (b bitset) has(i uint32) bool { return b[i/64]&(1<<(i%64)) != 0 }

func newLog(entities int) log {
	l := log{changed: make(bitset, entities/64+1), shadows: map[uint32]*shadow{}}
	for i := range l.changed {
		l.changed[i] = ^uint64(0)
	}
	return l
}

// Segment returns what has changed since the last call. Call Settle and Rewind
// first. It panics if a model's MarshalBinary fails.
func (e *Engine) Segment() Segment {
	if e.witness != nil {
		e.sumChanges()
	}
	l := &e.log
	e.output, l.written, l.piece = 0, 0, wire.AppendBool(l.piece, true)
	for i := range uint32(len(e.entities)) {
		if l.changed.has(i) {
			e.writeChange(i)
		}
	}
	change, ended := l.size(), false
	if l.swept > 0 || len(l.sizes) >= maxSegments || 2*(l.total()+change) >= 3*l.base {
		l.swept++
		ended = e.sweepLog(l.size() + max(2*change, l.base/sweepRounds))
	}
	l.piece = wire.AppendUint(l.piece, 0)
	e.writeEvents()
	clear(l.changed)

	if l.sizes = append(l.sizes, l.size()); ended {
		l.sizes, l.swept, l.entity = l.sizes[len(l.sizes)-l.swept:], 0, 0
		l.base = l.total()
	}
	s := Segment{Pieces: append(l.pieces, l.piece), Follows: len(l.sizes) - 1}
	e.output, l.pieces, l.piece = 0, nil, nil
	return s
}

// ForgetSegments has the next segment begin a new log.
func (e *Engine) ForgetSegments() { e.log, e.shadowed = newLog(len(e.entities)), 0 }

func (l *log) size() int { return l.written + len(l.piece) }

func (l *log) total() (sum int) {
	for _, size := range l.sizes {
		sum += size
	}
	return sum
}

// turn begins another piece if this one is full.
func (l *log) turn() {
	if len(l.piece) >= pieceSize {
		l.written, l.pieces, l.piece = l.size(), append(l.pieces, l.piece), make([]byte, 0, pieceSize+pieceSize/8)
	}
}

func (e *Engine) writeChange(i uint32) {
	l := &e.log
	l.work = e.appendEntity(l.work[:0], i)
	e.beginRecord(i, len(l.work))
	s := l.shadows[i]
	if s == nil && len(l.work) >= shadowFrom {
		s = &shadow{}
		l.shadows[i] = s
	}
	if s == nil {
		e.output += int64(len(l.work))
		e.grow(len(l.work))
		l.piece = endPatch(appendRun(l.piece, 0, l.work))
	} else {
		e.shadowed += int64(len(l.work) - len(s.state))
		e.grow(len(l.work))
		l.piece = s.appendPatch(l.piece, l.work)
	}
}

// appendEntity appends a state. The exchange has its own elsewhere.
func (e *Engine) appendEntity(b []byte, i uint32) []byte {
	if i == e.own.Entities {
		return b
	}
	g := e.groupOf(e.own.First + i)
	return g.population.Append(b, int(e.own.First+i-g.first))
}

func (e *Engine) appendEvent(b []byte, id ref) []byte {
	ev := &e.events[id]
	b = wire.AppendKey(wire.AppendUint(b, ev.entity+1), ev.key)
	return wire.AppendBytes(wire.AppendUint(b, int(ev.flags&savedFlags)), e.data(id))
}

func (e *Engine) beginRecord(i uint32, length int) {
	e.log.turn()
	ent := &e.entities[i]
	e.log.piece = wire.AppendUint(wire.AppendUint(wire.AppendWord(wire.AppendUint(e.log.piece, i+1), ent.rand), ent.sent), length)
}

// sweepLog copies entities until the segment has a size, and reports whether it has passed the last.
func (e *Engine) sweepLog(size int) bool {
	l := &e.log
	for ; int(l.entity) < len(e.entities); l.entity, l.offset = l.entity+1, 0 {
		s := l.shadows[l.entity]
		if l.changed.has(l.entity) && (s == nil || s.whole) {
			continue
		} else if l.size() >= size {
			return false
		}
		if l.changed.add(l.entity); s == nil {
			e.writeChange(l.entity)
			continue
		}
		from := min(l.offset, len(s.state))
		l.offset = min(len(s.state), from+max(shadowFrom, size-l.size()))
		e.beginRecord(l.entity, len(s.state))
		if l.piece = endPatch(appendRun(l.piece, from, s.state[from:l.offset])); l.offset < len(s.state) {
			return false
		}
	}
	return true
}

// writeEvents reads the slab in order, which is far faster than following the queue.
func (e *Engine) writeEvents() {
	l := &e.log
	for id := 1; id < len(e.events); id++ {
		ev := &e.events[id]
		if ev.flags&(isRemote|isDead) == 0 && l.changed.has(ev.entity) && (ev.flags&isTimer == 0 || !e.timers.isCancelled(ev.key)) {
			l.turn()
			l.piece = e.appendEvent(l.piece, ref(id))
		}
	}
	l.piece = wire.AppendUint(l.piece, 0)
}
