package execution

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Roaming is the state of a member with a remote LRC, which can change its node; see
// package remote. It is zero for any other member.
type Roaming struct {
	// Moves is the number of the feed that serves it.
	Moves uint64 `json:"moves,omitempty"`
	// Grace is how long it may be Away. To the others it is then only slow: they
	// wait for its answers, so that nothing happens in another order.
	Grace time.Duration `json:"grace,omitempty"`
	Away  bool          `json:"away,omitempty"`
}

// Move gives a roaming member another feed. Its LRC goes on as it is, so it
// keeps its token and its count of calls.
type Move struct {
	Execution uint64      `json:"execution"`
	Token     uint64      `json:"token"`
	Host      wire.NodeID `json:"host"`
	HostSince uint64      `json:"host_since"`
	Number    uint64      `json:"number"`
}

func (r *Registry) move(ctx Context, to *Move) {
	x := r.ByID(to.Execution)
	if m := x.Holder(to.Token); m == nil || m.Moves == 0 || to.Number < m.Moves || to.Number == m.Moves && !m.Away {
		return
	}
	r.edit(ctx, x, func(c *change) {
		m := c.Holder(to.Token)
		m.Host, m.Since, m.Moves, m.Away, c.Epoch = to.Host, c.Index, to.Number, false, c.Index
		if c.Saving != nil && c.Saving.CheckpointSet != 0 { // its part may have been lost before it was stored
			c.endSave(RTIDetectedFailure)
		}
	})
}
