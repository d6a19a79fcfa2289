package pool

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Exceeds reports whether a member has clearly more memory than some that was too little.
func (o *Offer) Exceeds(outgrown int64) bool { return o.Memory >= outgrown+outgrown/2 }

// Roomier lists the members that could take a federate which has outgrown some memory on a host.
func (r *Roster) Roomier(host wire.NodeID, outgrown int64) []*Member {
	old := r.Member(host)
	return slices.DeleteFunc(slices.Clone(r.Members), func(m *Member) bool {
		return old == nil || !m.Open() || !m.Exceeds(outgrown) || m.Machine == old.Machine && m.Memory <= old.Memory
	})
}

// resettle gives up an incarnation that has outgrown its node, if a larger one
// could take it, and reports whether it has. The bar doubles each time, so a
// federate that fits nowhere is soon out of nodes.
func (s *State) resettle(run *Run, c *Fail) bool {
	old := run.Federates[c.Federate]
	outgrown := max(c.Outgrown, 2*old.Outgrown)
	if !slices.ContainsFunc(s.Roomier(old.Host, outgrown), func(m *Member) bool { return !run.Shuns(c.Federate, m.ID) }) {
		return false
	}
	p := s.vacate(c.Federation, c.Federate)
	p.lose(s.Index, true)
	p.Outgrown = outgrown
	return true
}
