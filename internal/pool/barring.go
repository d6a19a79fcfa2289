package pool

import (
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// barAfter is the number of times that a node's replicas may be outvoted.
const barAfter = 3

// Barred reports whether the member gets no work until an administrator clears it.
func (m *Member) Barred() bool { return m.Outvoted >= barAfter }

// Refusal says why the member takes no work, if it does not.
func (m *Member) Refusal() string {
	if m.Barred() {
		return fmt.Sprintf("its replicas were outvoted %d times; check the machine, and have an administrator run p2pfed clear", m.Outvoted)
	}
	return m.Closed
}

// strike counts a wrong answer against a member, and reports whether it is barred now.
func (r *Roster) strike(m *Member, e entry) (barred bool) {
	m = r.editMember(m, e)
	m.Outvoted++
	return m.Barred()
}

func (r *Roster) withdrawStrike(id wire.NodeID, e entry) {
	if m := r.Member(id); m != nil && m.Outvoted > 0 {
		r.editMember(m, e).Outvoted--
	}
}

func (r *Roster) clearStrikes(id wire.NodeID, e entry) error {
	m := r.Member(id)
	if m == nil {
		return errors.New("the node has left the pool")
	}
	r.editMember(m, e).Outvoted = 0
	return nil
}

// blame counts a replica's wrong answer against its host. If that has happened to most of the run's
// nodes, its model is not deterministic. The run's strikes are then withdrawn, or it would get them all barred.
func (u *runUpdate) blame(member int, host *Member) {
	if slices.ContainsFunc(u.run.Federates, func(p Placement) bool { return p.Erratic }) {
		return
	}
	var struck, hosts []wire.NodeID
	for _, p := range u.run.Federates {
		struck = append(struck, p.Struck...)
		if p.Host != 0 {
			hosts = append(hosts, p.Host)
		}
	}
	p := u.editPlacement(member)
	p.Erratic = 2*len(union(struck, []wire.NodeID{host.ID})) > max(2, len(union(struck, hosts)))
	if p.Erratic {
		for _, id := range struck {
			u.roster.withdrawStrike(id, u.entry)
		}
		return
	}
	p.Struck = append(slices.Clip(p.Struck), host.ID)
	if barred := u.roster.strike(host, u.entry); barred {
		u.barred = host.ID
	}
}
