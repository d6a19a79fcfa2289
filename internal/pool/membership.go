package pool

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// join admits a node. If the pool is full, or the name is that of an absent member, another member may have to go.
func (r *Roster) join(c *Join, e entry) error {
	if m := r.ByPeer(c.Peer); m != nil && m.Revoked {
		return forbid("this node has been revoked")
	} else if m != nil {
		return nil
	}
	invitation := r.Invitations.find(c.Invitation)
	if err := invitation.admits(e.at); err != nil {
		return err
	}
	m := &Member{
		ID: wire.NodeID(e.index), Peer: c.Peer, Name: c.Name, Presence: Joining, Since: e.index, Role: invitation.Role, Invitation: c.Invitation,
		Profile: Profile{Addrs: c.Addrs, Offer: Offer{Volunteer: c.Volunteer}},
	}
	namesake := r.Named(c.Name)
	if namesake != nil && (namesake.Presence == Up || namesake.Presence == Joining || m.Role == Worker && namesake.Role != Worker) {
		return ErrNameTaken
	}
	if len(r.Members) >= MaxMembers && (namesake == nil || !e.firstRules && !m.Role.includes(namesake.Role)) {
		gone := r.longestGone(m.Role, e.firstRules)
		if gone == nil {
			return fmt.Errorf("the pool has %d members, which is the limit; revoke some that are not needed", MaxMembers)
		}
		r.forget(gone, e)
	}
	if namesake != nil {
		m.Outvoted = namesake.Outvoted // it may be the same faulty machine with a new folder
		if e.firstRules {
			r.forget(namesake, e)
			if namesake.Role == Administrator && !r.hasAdministrator(nil) {
				m.Role = Administrator
			}
		} else {
			m.Successor = true
			r.yieldName(namesake, m.Role, e)
		}
	}
	replace(&r.Invitations, invitation).Used++
	r.Members, r.Version = append(slices.Clip(r.Members), m), e.index
	return nil
}

// longestGone returns the absent member to forget, to make room for a newcomer with a role, or nil.
// That is never an administrator, nor a member with more rights than the newcomer.
func (r *Roster) longestGone(role Role, firstRules bool) (gone *Member) {
	for _, m := range r.Members {
		spared := !firstRules && (m.Role == Administrator || !role.includes(m.Role))
		if m.Presence != Up && !spared && (gone == nil || m.Since < gone.Since) {
			gone = m
		}
	}
	return gone
}

func (r *Roster) forget(m *Member, e entry) {
	r.Members = slices.DeleteFunc(slices.Clone(r.Members), func(o *Member) bool { return o == m })
	r.Version = e.index
}

// mayArrive is false for a command that is late, or that comes from a start of the node that is over.
func (m *Member) mayArrive(c *Arrive) bool {
	over := c.Profile.Boot < m.Boot || m.Presence == Left && c.Profile.Boot == m.Boot
	return !m.Revoked && m.Since == c.Since && !over
}

func (r *Roster) setUp(m *Member, p Profile, e entry) {
	m = r.setPresence(m, Up, e)
	m.Profile = p
	if m.Displaced != "" {
		r.reclaimName(m, e)
	}
}

// setPresence returns the member's copy in the new roster.
func (r *Roster) setPresence(m *Member, p Presence, e entry) *Member {
	m = r.editMember(m, e)
	m.Presence, m.Since = p, e.index
	return m
}
