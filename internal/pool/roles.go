package pool

import (
	"bytes"
	"slices"
)

// Role is what a member may do.
type Role string

// Each role may do all that the one before may.
const (
	Worker        Role = "worker"
	Submitter     Role = "submitter"
	Administrator Role = "administrator"
)

// Roles lists them from the least trusted.
var Roles = []Role{Worker, Submitter, Administrator}

// includes reports whether the role may do all that another may.
func (r Role) includes(o Role) bool { return slices.Index(Roles, r) >= slices.Index(Roles, o) }

// MayVote reports whether the member is trusted, and expected to stay.
func (m *Member) MayVote() bool { return m.Role != Worker && !m.Volunteer && !m.Revoked }

func (r *Roster) hasAdministrator(besides *Member) bool {
	return slices.ContainsFunc(r.Members, func(m *Member) bool { return m != besides && m.Role == Administrator && !m.Revoked })
}

// revokeRights marks a member as revoked. Since a new identity costs nothing, it
// also withdraws the invitations that the member has made, and the one that admitted it.
func (r *Roster) revokeRights(m *Member, e entry) error {
	if !r.hasAdministrator(m) {
		return forbid("%q is the pool's only administrator; appoint another first", m.Name)
	}
	r.Invitations.withdraw(func(i *Invitation) bool { return i.By == m.ID || bytes.Equal(i.Key, m.Invitation) })
	r.editMember(m, e).Revoked = true
	return nil
}
