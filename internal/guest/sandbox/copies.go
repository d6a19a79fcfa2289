package sandbox

import (
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/guest/guestabi"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// This file lets the engine handle an event a second time, on a copy of its entity.

// copiesSince is the first version of the protocol in which a guest makes copies.
// For an earlier guest AppendWithin always fails, so its events are not sampled.
const copiesSince = 2

func (p *population) AppendWithin(b []byte, i, limit int) ([]byte, bool) {
	if p.version < copiesSince {
		return b, false
	}
	r := must(p.call(wire.AppendUint(wire.AppendUint(p.begin(guestabi.SaveWithin, p.number), i), limit)))
	if !r.Bool() || len(r.Rest()) > limit {
		return b, false
	}
	return append(b, r.Rest()...), true
}

func (p *population) Redirect(host modelabi.Host) (previous modelabi.Host) {
	previous, p.host = p.host, host
	return previous
}

func (p *population) Copy(i int, state []byte, host modelabi.Host) (modelabi.Population, error) {
	r, err := p.call(append(wire.AppendUint(p.begin(guestabi.Copy, p.number), i), state...))
	c := *p
	c.number, c.host = r.Uint(), host
	return &c, err
}

func (in *instance) showState(model int, state []byte) []byte {
	if in.version < copiesSince {
		return nil
	}
	r := must(in.call(append(in.begin(guestabi.ShowState, uint64(model)), state...)))
	return append([]byte(nil), r.Rest()...)
}
