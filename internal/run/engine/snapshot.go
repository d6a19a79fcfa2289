package engine

import (
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const savedFlags = isInit | isTimer | isPost | isNotice

// AppendState appends what follows the segments in a checkpoint, and is saved
// whole each round.
func (e *Engine) AppendState(b []byte) []byte {
	b = wire.AppendBool(b, false) // no more segments
	if e.exchange != nil {
		b = e.exchange.AppendState(b)
	}
	b = wire.AppendUint(wire.AppendUint(wire.AppendKey(e.decisions.append(b), e.cut), e.committed), e.rolledBack)
	// The failed event has left its entity half changed, so it must not run again.
	b = wire.AppendBool(b, e.failure != nil)
	if e.failure != nil {
		b = wire.AppendBytes(wire.AppendKey(b, e.failure.Key), []byte(e.failure.Reason))
	}
	return b
}

// RestoreState reads what AppendState wrote, after the EntityLog's Restore.
func (e *Engine) RestoreState(r *wire.Reader) error {
	if r.Bool() { // another segment
		r.Fail()
	}
	if e.exchange != nil {
		e.exchange.Restore(r)
	}
	e.decisions.restore(r)
	e.cut, e.committed, e.rolledBack = r.Key(), r.Uint(), r.Uint()
	e.lbts = e.cut
	if r.Bool() {
		e.failure = &Failure{Key: r.Key(), Reason: string(r.Bytes())}
	}
	return r.Err()
}
