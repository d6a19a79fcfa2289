package engine

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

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

// EntityLog makes the segments of an engine's entities, and restores them.
type EntityLog struct {
	entities *entities
	events   *eventSet
	meter    *meter
	// digests is set for a replica, and sums then holds one for each 64 entities.
	digests bool
	sums    []cid.CID

	shadows  map[uint32]*shadow
	shadowed int64 // their bytes
	sizes    []int // of the segments that are still needed
	base     int   // their sum when the last sweep ended

	// The sweep in progress has taken part in swept segments, and has got to an offset in an entity's state.
	swept  int
	entity uint32
	offset int

	// The segment being made.
	pieces      [][]byte
	piece, work []byte
	written     int // in pieces
}

// Segment returns what has changed since the last call. Call the engine's Settle and Rewind
// first. It panics if a model's MarshalBinary fails.
func (l *EntityLog) Segment() Segment {
	if l.digests {
		l.sumChanges()
	}
	l.meter.output, l.written, l.piece = 0, 0, wire.AppendBool(l.piece, true)
	for i := range uint32(len(l.entities.all)) {
		if l.entities.changed.has(i) {
			l.writeChange(i)
		}
	}
	change, ended := l.size(), false
	if l.swept > 0 || len(l.sizes) >= maxSegments || 2*(l.total()+change) >= 3*l.base {
		l.swept++
		ended = l.sweep(l.size() + max(2*change, l.base/sweepRounds))
	}
	l.piece = wire.AppendUint(l.piece, 0)
	l.writeEvents()
	clear(l.entities.changed)

	l.sizes = append(l.sizes, l.size())
	if ended {
		l.sizes, l.swept, l.entity = l.sizes[len(l.sizes)-l.swept:], 0, 0
		l.base = l.total()
	}
	s := Segment{Pieces: append(l.pieces, l.piece), Follows: len(l.sizes) - 1}
	l.meter.output, l.pieces, l.piece = 0, nil, nil
	return s
}

// Forget has the next segment begin a new log.
func (l *EntityLog) Forget() {
	*l = EntityLog{entities: l.entities, events: l.events, meter: l.meter, digests: l.digests, sums: l.sums, shadows: map[uint32]*shadow{}}
	l.entities.changed = slices.Repeat(bitset{^uint64(0)}, len(l.entities.all)/64+1)
}

func (l *EntityLog) size() int { return l.written + len(l.piece) }

func (l *EntityLog) total() (sum int) {
	for _, size := range l.sizes {
		sum += size
	}
	return sum
}

// nextPieceIfFull begins another piece if this one is full.
func (l *EntityLog) nextPieceIfFull() {
	if len(l.piece) >= pieceSize {
		l.written, l.pieces, l.piece = l.size(), append(l.pieces, l.piece), make([]byte, 0, pieceSize+pieceSize/8)
	}
}

// writeChange writes the record of an entity, with a patch if it has a shadow.
func (l *EntityLog) writeChange(i uint32) {
	l.work = l.entities.appendState(l.work[:0], i)
	l.beginRecord(i, len(l.work))
	s := l.shadows[i]
	if s == nil && len(l.work) >= shadowFrom {
		s = &shadow{}
		l.shadows[i] = s
	}
	if s == nil {
		l.meter.output += int64(len(l.work))
		l.meter.grow(len(l.work))
		l.piece = endPatch(appendRun(l.piece, 0, l.work))
	} else {
		l.shadowed += int64(len(l.work) - len(s.state))
		l.meter.grow(len(l.work))
		l.piece = s.appendPatch(l.piece, l.work)
	}
}

func (l *EntityLog) appendEvent(b []byte, id ref) []byte {
	ev := &l.events.slots[id]
	b = wire.AppendKey(wire.AppendUint(b, ev.entity+1), ev.key)
	return wire.AppendBytes(wire.AppendUint(b, int(ev.flags&savedFlags)), l.events.data(id))
}

func (l *EntityLog) beginRecord(i uint32, length int) {
	l.nextPieceIfFull()
	ent := &l.entities.all[i]
	l.piece = wire.AppendUint(wire.AppendUint(wire.AppendWord(wire.AppendUint(l.piece, i+1), ent.rand), ent.sent), length)
}

// sweep copies entities until the segment has a size, and reports whether it has passed the last.
func (l *EntityLog) sweep(size int) bool {
	for ; int(l.entity) < len(l.entities.all); l.entity, l.offset = l.entity+1, 0 {
		s := l.shadows[l.entity]
		if l.entities.changed.has(l.entity) && (s == nil || s.whole) {
			continue
		} else if l.size() >= size {
			return false
		}
		l.entities.changed.add(l.entity)
		if s == nil {
			l.writeChange(l.entity)
			continue
		}
		from := min(l.offset, len(s.state))
		l.offset = min(len(s.state), from+max(shadowFrom, size-l.size()))
		l.beginRecord(l.entity, len(s.state))
		l.piece = endPatch(appendRun(l.piece, from, s.state[from:l.offset]))
		if l.offset < len(s.state) {
			return false
		}
	}
	return true
}

// writeEvents reads the slab in order, which is far faster than following the queue.
func (l *EntityLog) writeEvents() {
	for id := 1; id < len(l.events.slots); id++ {
		ev := &l.events.slots[id]
		if ev.flags&(isRemote|isDead) == 0 && l.entities.changed.has(ev.entity) && !l.events.isCancelled(ev) {
			l.nextPieceIfFull()
			l.piece = l.appendEvent(l.piece, ref(id))
		}
	}
	l.piece = wire.AppendUint(l.piece, 0)
}
