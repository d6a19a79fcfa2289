package pool

import "github.com/p2pfed/p2pfed/internal/base/wire"

// Drain asks one start of a node to take no work, or to take work again. The
// node then says so in its profile, as it does for its owner's limits.
type Drain struct {
	Node wire.NodeID `json:"node"`
	Boot uint64      `json:"boot"`
	Undo bool        `json:"undo,omitempty"`
}

// Drained says who has drained which start of a member.
type Drained struct {
	By   wire.NodeID `json:"by"`
	Boot uint64      `json:"boot"`
}

// IsDrained reports whether the member's present start has been drained.
func (m *Member) IsDrained() bool { return m.Drained.By != 0 && m.Drained.Boot == m.Boot }

// drain lets nobody overrule an owner who has drained their own machine.
func (r *Roster) drain(c Drain, e entry) error {
	m := r.Member(c.Node)
	if m == nil || m.Boot != c.Boot {
		return nil
	} else if m.IsDrained() && m.Drained.By == m.ID && e.by != m.ID {
		if c.Undo {
			return forbid("node %q was drained on its own machine; undo it there", m.Name)
		}
		return nil
	}
	drained := Drained{By: e.by, Boot: c.Boot}
	if c.Undo {
		drained = Drained{}
	}
	r.editMember(m, e).Drained = drained
	return nil
}
