package engine

import (
	"math"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// restored is an entity while the log is read.
type restored struct {
	segment, length int // of its last record; segments count from 1
	state           []byte
}

// Restore reads the segments into a new engine. It reads them twice: first only
// to find each entity's last record.
func (l *EntityLog) Restore(r *wire.Reader) error {
	all, first := make([]restored, len(l.entities.all)), *r
	l.read(&first, all, false)
	if first.Err() != nil {
		return first.Err()
	}
	l.meter.measure(2 * int64(len(r.Rest()))) // for room, and the states that are made of it
	room := make([]byte, len(r.Rest()))       // every byte of a state is in the log
	for i := range all {
		if all[i].segment == 0 || all[i].length > len(room) {
			return wire.ErrMalformed
		}
		all[i].state, room = room[:all[i].length], room[all[i].length:]
	}
	l.read(r, all, true)
	for i := range l.entities.own.Entities {
		if err := l.entities.loadState(i, all[i].state); err != nil {
			return err
		}
	}
	return r.Err()
}

func (l *EntityLog) read(r *wire.Reader, all []restored, apply bool) {
	next := func() int { return r.Below(len(all)+1) - 1 }
	for segment := 1; new(*r).Bool(); segment++ {
		r.Bool()
		for i := next(); i >= 0; i = next() {
			l.entities.all[i] = entity{rand: r.Word(), sent: r.Uint()}
			if length := r.Below(math.MaxInt); !apply {
				all[i].segment, all[i].length = segment, length
			}
			applyPatch(r, all[i].state)
		}
		for i := next(); i >= 0; i = next() {
			key, flags, data := r.Key(), eventFlags(r.Below(int(savedFlags))), r.Bytes()
			if !possible(l.entities.plan, key) || flags&^savedFlags != 0 || (flags&isPost != 0) != (i == int(l.entities.own.Entities)) {
				r.Fail()
			}
			if apply && all[i].segment == segment {
				l.meter.grow(eventCost + len(data))
				l.events.push(l.events.alloc(key, uint32(i), flags, data))
			}
		}
	}
}
