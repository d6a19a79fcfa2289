package engine

import (
	"fmt"
	"math"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const savedFlags = isInit | isTimer | isPost | isNotice

// AppendState appends what follows the segments in a checkpoint, and is saved
// whole each round.
func (e *Engine) AppendState(b []byte) []byte {
	if b = wire.AppendBool(b, false); e.exchange != nil {
		b = e.exchange.AppendState(b)
	}
	b = wire.AppendUint(wire.AppendUint(wire.AppendKey(e.appendDecisions(b), e.cut), e.committed), e.rolledBack)
	// The failed event has left its entity half changed, so it must not run again.
	if b = wire.AppendBool(b, e.failure != nil); e.failure != nil {
		b = wire.AppendBytes(wire.AppendKey(b, e.failure.Key), []byte(e.failure.Reason))
	}
	return b
}

// RestoreState reads what AppendState wrote, after RestoreEntities.
func (e *Engine) RestoreState(r *wire.Reader) error {
	if r.Bool() { // another segment
		r.Fail()
	}
	if e.exchange != nil {
		e.exchange.Restore(r)
	}
	e.restoreDecisions(r)
	e.cut, e.committed, e.rolledBack = r.Key(), r.Uint(), r.Uint()
	e.bound = e.cut
	if r.Bool() {
		e.failure = &Failure{Key: r.Key(), Reason: string(r.Bytes())}
	}
	return r.Err()
}

// restored is an entity while the log is read.
type restored struct {
	segment, length int // of its last record; segments count from 1
	state           []byte
}

// RestoreEntities reads the segments into a new engine. It does so twice: first
// for each entity's last record.
func (e *Engine) RestoreEntities(r *wire.Reader) error {
	all, first := make([]restored, len(e.entities)), *r
	if e.readLog(&first, all, false); first.Err() != nil {
		return first.Err()
	}
	e.measure(2 * int64(len(r.Rest()))) // for room, and the states that are made of it
	room := make([]byte, len(r.Rest())) // every byte of a state is in the log
	for i := range all {
		if all[i].segment == 0 || all[i].length > len(room) {
			return wire.ErrMalformed
		}
		all[i].state, room = room[:all[i].length], room[all[i].length:]
	}
	e.readLog(r, all, true)
	for i := range e.own.Entities {
		id := e.own.First + i
		g := e.groupOf(id)
		if err := g.population.Load(int(id-g.first), all[i].state); err != nil {
			return fmt.Errorf("entity %d of %q: %w", id-g.First, g.Name, err)
		}
	}
	return r.Err()
}

func (e *Engine) readLog(r *wire.Reader, all []restored, apply bool) {
	next := func() int { return r.Below(len(all)+1) - 1 }
	for segment := 1; new(*r).Bool(); segment++ {
		r.Bool()
		for i := next(); i >= 0; i = next() {
			e.entities[i] = entity{rand: r.Word(), sent: r.Uint()}
			if length := r.Below(math.MaxInt); !apply {
				all[i].segment, all[i].length = segment, length
			}
			applyPatch(r, all[i].state)
		}
		for i := next(); i >= 0; i = next() {
			key, flags, data := r.Key(), eventFlags(r.Below(int(savedFlags))), r.Bytes()
			if !e.possible(key) || flags&^savedFlags != 0 || (flags&isPost != 0) != (i == int(e.own.Entities)) {
				r.Fail()
			}
			if apply && all[i].segment == segment {
				e.grow(eventCost + len(data))
				e.push(e.alloc(key, uint32(i), flags, data))
			}
		}
	}
}
