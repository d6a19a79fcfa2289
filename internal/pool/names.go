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
// is forgotten, unless that would let a submitter put an administrator out.
func (s *State) yieldName(m *Member, role Role) {
	if m.Revoked || role.includes(m.Role) {
		s.forget(m)
		return
	}
	s.setAside(m).Displaced = m.Name
}

// reclaimName gives an administrator that returns the name that was taken from it.
func (s *State) reclaimName(m *Member) {
	if holder := s.Named(m.Displaced); holder != nil {
		s.setAside(holder)
	}
	m.Name, m.Displaced = m.Displaced, ""
}

// setAside gives a member a name that is free, and returns its copy in the new state.
func (s *State) setAside(m *Member) *Member {
	name := fmt.Sprintf("%s~%d", m.Name, m.ID)
	for s.Named(name) != nil {
		name += "~"
	}
	m, s.Version = replace(&s.Members, m), s.Index
	m.Name = name
	return m
}

// Replaced reports whether a member is an administrator whose name another has now.
func (r *Roster) Replaced(m *Member) bool { return m.Displaced != "" && r.Named(m.Displaced) != nil }
