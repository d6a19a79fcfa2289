package pool

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// MaxMembers is the most nodes in a pool.
const MaxMembers = 1024

// Roster is the pool's membership. It also travels outside the log, to a node
// that is so far behind that it does not know the leader, and would refuse it.
type Roster struct {
	Pool string `json:"pool"`
	// Version is the index of the last change.
	Version     uint64      `json:"version"`
	Members     []*Member   `json:"members"` // by ID
	Invitations Invitations `json:"invitations,omitempty"`
}

// HasGaps reports whether a roster that came from a peer has a null in a list.
func (r *Roster) HasGaps() bool {
	return slices.Contains(r.Members, nil) || slices.Contains(r.Invitations, nil)
}

// Presence is what the pool has agreed on about a member.
type Presence string

// Only a member that is up hosts federates and is given data.
const (
	Joining Presence = "joining"
	Up      Presence = "up"
	Down    Presence = "down"
	Left    Presence = "left"
)

// Member is a node of the pool. Its ID is the index of the entry that admitted it.
type Member struct {
	ID       wire.NodeID `json:"id"`
	Peer     string      `json:"peer"`
	Name     string      `json:"name"`
	Presence Presence    `json:"presence"`
	// Since is the index at which its presence last changed.
	Since uint64 `json:"since"`
	Role  Role   `json:"role"`
	// Invitation is the key of the one that admitted it.
	Invitation []byte `json:"invitation,omitempty"`
	Revoked    bool   `json:"revoked,omitempty"`
	// Successor is set if it joined under a name that another member had.
	Successor bool `json:"successor,omitempty"`
	// Displaced is an administrator's own name, while a Successor has it.
	Displaced string  `json:"displaced,omitempty"`
	Consent   Consent `json:"consent,omitzero"`
	// Outvoted counts the wrong answers of its replicas, since it was last cleared.
	Outvoted int     `json:"outvoted,omitempty"`
	Drained  Drained `json:"drained,omitzero"`
	Profile
}

// Profile is what a member says of itself.
type Profile struct {
	// Boot rises each time the node starts.
	Boot  uint64   `json:"boot"`
	Addrs []string `json:"addrs"`
	// Models gives the build of each model that it can run.
	Models map[string]string `json:"models"`
	// Full says why it takes no more data.
	Full string `json:"full,omitempty"`
	// Closed says why it takes no work.
	Closed string `json:"closed,omitempty"`
	Offer
}

// Available reports whether the member can take copies.
func (m *Member) Available() bool { return m.Presence == Up && m.Full == "" }

// Open reports whether it can take federates too.
func (m *Member) Open() bool { return m.Available() && m.Closed == "" && !m.Barred() }

// Member returns the member with an ID, or nil.
func (r *Roster) Member(id wire.NodeID) *Member {
	if i, ok := slices.BinarySearchFunc(r.Members, id, func(m *Member, id wire.NodeID) int { return cmp.Compare(m.ID, id) }); ok {
		return r.Members[i]
	}
	return nil
}

// ByPeer returns the member with a peer ID, or nil.
func (r *Roster) ByPeer(peer string) *Member {
	return find(r.Members, func(m *Member) bool { return m.Peer == peer })
}

// Trusts reports whether a peer is a member that has not been revoked.
func (r *Roster) Trusts(peer string) bool {
	m := r.ByPeer(peer)
	return m != nil && !m.Revoked
}

// IsUp reports whether there is such a member and it is up.
func (r *Roster) IsUp(id wire.NodeID) bool {
	m := r.Member(id)
	return m != nil && m.Presence == Up
}

func (r *Roster) isUpSince(id wire.NodeID, since uint64) bool {
	return r.IsUp(id) && r.Member(id).Since == since
}

// Name returns a member's name, or nothing if there is no such member.
func (r *Roster) Name(id wire.NodeID) string {
	if m := r.Member(id); m != nil {
		return m.Name
	}
	return ""
}

// editMember puts a copy of a member in its place, and returns that to be changed.
func (r *Roster) editMember(m *Member, e entry) *Member {
	r.Version = e.index
	return replace(&r.Members, m)
}
