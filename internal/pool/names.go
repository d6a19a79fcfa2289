package pool

import "fmt"

// Named returns the member with a name, or nil.
func (r *Roster) Named(name string) *Member {
	return find(r.Members, func(m *Member) bool { return m.Name == name })
}

// FirstNamed returns the member that had a name first, or nil if that one is gone.
func (r *Roster) FirstNamed(name string) *Member {
	return find(r.Members, func(m *Member) bool { return !m.Successor && (m.Name == name || m.Displaced == name) })
}

// yieldName frees a member's name for a node that joins with a role. The member
// is forgotten, unless it has more rights than the newcomer; then it is renamed.
func (r *Roster) yieldName(m *Member, role Role, e entry) {
	if m.Revoked || role.includes(m.Role) {
		r.forget(m, e)
		return
	}
	r.rename(m, e).Displaced = m.Name
}

// reclaimName gives an administrator that returns the name that was taken from it.
func (r *Roster) reclaimName(m *Member, e entry) {
	if holder := r.Named(m.Displaced); holder != nil {
		r.rename(holder, e)
	}
	m.Name, m.Displaced = m.Displaced, ""
}

// rename gives a member a name that is free, and returns its copy in the new roster.
func (r *Roster) rename(m *Member, e entry) *Member {
	name := fmt.Sprintf("%s~%d", m.Name, m.ID)
	for r.Named(name) != nil {
		name += "~"
	}
	m = r.editMember(m, e)
	m.Name = name
	return m
}

// Replaced reports whether a member is an administrator whose name another has now.
func (r *Roster) Replaced(m *Member) bool { return m.Displaced != "" && r.Named(m.Displaced) != nil }
