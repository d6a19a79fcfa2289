package pool

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Exceeds reports whether a member has clearly more memory than an amount that was too little.
func (o *Offer) Exceeds(outgrown int64) bool { return o.Memory >= outgrown+outgrown/2 }

// WithMoreMemory lists the members that could take a federate which has outgrown some memory on a host.
func (r *Roster) WithMoreMemory(host wire.NodeID, outgrown int64) []*Member {
	old := r.Member(host)
	return slices.DeleteFunc(slices.Clone(r.Members), func(m *Member) bool {
		return old == nil || !m.Open() || !m.Exceeds(outgrown) || m.Machine == old.Machine && m.Memory <= old.Memory
	})
}

// leaveForLargerNode ends an incarnation that has outgrown its node, if a larger
// node could take it, and reports whether it has. The memory that it asks for
// doubles each time, so a federate that fits nowhere is soon out of nodes.
func (u *runUpdate) leaveForLargerNode(c *Fail) bool {
	old := u.run.Federates[c.Federate]
	outgrown := max(c.Outgrown, 2*old.Outgrown)
	if !slices.ContainsFunc(u.roster.WithMoreMemory(old.Host, outgrown), func(m *Member) bool { return !u.run.MustAvoid(c.Federate, m.ID) }) {
		return false
	}
	p := u.reincarnate(c.Federate)
	p.loseHost(u.index, true)
	p.Outgrown = outgrown
	return true
}
