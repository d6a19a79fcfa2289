package pool

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// join follows firstRules for a command of the first format.
func (s *State) join(c *Join, at time.Time, firstRules bool) error {
	if m := s.ByPeer(c.Peer); m != nil && m.Revoked {
		return forbid("this node has been revoked")
	} else if m != nil {
		return nil
	}
	invitation := s.Invitation(c.Invitation)
	if err := invitation.admits(at); err != nil {
		return err
	}
	m := &Member{
		ID: wire.NodeID(s.Index), Peer: c.Peer, Name: c.Name, Presence: Joining, Since: s.Index, Role: invitation.Role, Invitation: c.Invitation,
		Profile: Profile{Addrs: c.Addrs, Offer: Offer{Volunteer: c.Volunteer}},
	}
	namesake := s.Named(c.Name)
	if namesake != nil && (namesake.Presence == Up || namesake.Presence == Joining || m.Role == Worker && namesake.Role != Worker) {
		return ErrNameTaken
	}
	if len(s.Members) >= MaxMembers && (namesake == nil || !firstRules && !m.Role.includes(namesake.Role)) {
		gone := s.longestGone(m.Role, firstRules)
		if gone == nil {
			return fmt.Errorf("the pool has %d members, which is the limit; revoke some that are not needed", MaxMembers)
		}
		s.forget(gone)
	}
	if namesake != nil {
		m.Outvoted = namesake.Outvoted // a new folder does not mend a machine
		if firstRules {
			s.forget(namesake)
			if namesake.Role == Administrator && !s.hasAdministrator(nil) {
				m.Role = Administrator
			}
		} else {
			m.Successor = true
			s.yieldName(namesake, m.Role)
		}
	}
	replace(&s.Invitations, invitation).Used++
	s.Members, s.Version = append(slices.Clip(s.Members), m), s.Index
	return nil
}

// longestGone returns the member that makes room for one with a role, or nil. A
// newcomer puts out nobody with more rights than its own, and no administrator.
func (s *State) longestGone(role Role, firstRules bool) (gone *Member) {
	for _, m := range s.Members {
		spared := !firstRules && (m.Role == Administrator || !role.includes(m.Role))
		if m.Presence != Up && !spared && (gone == nil || m.Since < gone.Since) {
			gone = m
		}
	}
	return gone
}

func (s *State) forget(m *Member) {
	s.Members = slices.DeleteFunc(slices.Clone(s.Members), func(o *Member) bool { return o == m })
	s.Version = s.Index
}

func (s *State) arrive(c *Arrive) {
	m := s.Member(c.Node)
	if m == nil || m.Revoked || m.Since != c.Since || c.Profile.Boot < m.Boot || m.Presence == Left && c.Profile.Boot == m.Boot {
		return
	}
	// A full node cannot store its federates' checkpoints, so they go elsewhere.
	if c.Profile.Boot != m.Boot || c.Profile.Full != "" {
		s.evict(m.ID, true)
	}
	if c.Profile.Boot != m.Boot {
		s.classic(func(ctx execution.Context) { s.Registry.Evict(ctx, m.ID) })
	}
	if c.Profile.Closed != "" {
		s.cancelMoves(m.ID)
	}
	m = s.setPresence(m, Up)
	m.Profile = c.Profile
	if m.Displaced != "" {
		s.reclaimName(m)
	}
}

func (s *State) depart(c *Depart) {
	if m := s.Member(c.Node); m != nil && m.Since == c.Since {
		s.evict(m.ID, c.Presence == Down)
		s.classic(func(ctx execution.Context) { s.Registry.Evict(ctx, m.ID) })
		s.setPresence(m, c.Presence)
	}
}

// setPresence returns the member's copy in the new state.
func (s *State) setPresence(m *Member, p Presence) *Member {
	m = replace(&s.Members, m)
	m.Presence, m.Since, s.Version = p, s.Index, s.Index
	return m
}

// evict takes a node's federates from it.
func (s *State) evict(node wire.NodeID, fault bool) {
	s.cancelMoves(node)
	for _, run := range s.Runs {
		for i, p := range run.Federates {
			if run.End == nil && p.Host == node {
				p := s.vacate(run.Federation, i)
				if p.lose(s.Index, fault); fault && s.Member(node).holdsUnisolated(run.Plan) {
					p.Deaths++
				}
			}
		}
	}
}

// TakenOver returns the state from which an operator's takeover goes on, at a
// much later index. Every member is down until it speaks to the new leader, so
// nothing that ran under the old one survives.
func (s *State) TakenOver(index uint64) *State {
	next := *s
	next.Index = index
	for _, m := range s.Members {
		next.depart(&Depart{Node: m.ID, Since: m.Since, Presence: Down})
	}
	return &next
}
