package pool

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/wire"
)

func (s *State) join(c *Join, at time.Time) error {
	if m := s.ByPeer(c.Peer); m != nil && m.Revoked {
		return forbid("this node has been revoked")
	} else if m != nil {
		return nil
	}
	invitation := s.Invitation(c.Invitation)
	if err := invitation.admits(at); err != nil {
		return err
	}
	role, outvoted := invitation.Role, 0
	if old := find(s.Members, func(m *Member) bool { return m.Name == c.Name }); old != nil {
		if old.Presence == Up || old.Presence == Joining || role == Worker && old.Role != Worker {
			return ErrNameTaken
		}
		outvoted = old.Outvoted // a new folder does not mend a machine
		// A founder that has lost its folder would otherwise leave the pool without one.
		if s.forget(old); old.Role == Administrator && !s.hasAdministrator(nil) {
			role = Administrator
		}
	}
	if len(s.Members) >= MaxMembers {
		var longestGone *Member
		for _, m := range s.Members {
			if m.Presence != Up && (longestGone == nil || m.Since < longestGone.Since) {
				longestGone = m
			}
		}
		if longestGone == nil {
			return fmt.Errorf("the pool has %d live nodes, which is the limit", MaxMembers)
		}
		s.forget(longestGone)
	}
	m := &Member{
		ID: wire.NodeID(s.Index), Peer: c.Peer, Name: c.Name, Presence: Joining, Since: s.Index, Role: role, Invitation: c.Invitation, Outvoted: outvoted,
		Profile: Profile{Addrs: c.Addrs, Offer: Offer{Volunteer: c.Volunteer}},
	}
	replace(&s.Invitations, invitation).Used++
	s.Members, s.Version = append(slices.Clip(s.Members), m), s.Index
	return nil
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
	s.setPresence(m, Up).Profile = c.Profile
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
				s.vacate(run.Federation, i).lose(s.Index, fault)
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
