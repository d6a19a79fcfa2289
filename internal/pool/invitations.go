package pool

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// maxInvitations is the most that a pool remembers.
const maxInvitations = 1024

// Invitation is the public half of one. It stays after it is spent, so that a
// node that comes too late can be told why.
type Invitation struct {
	Key     ed25519.PublicKey `json:"key"`
	Role    Role              `json:"role"`
	Expires time.Time         `json:"expires"`
	// Uses is 0 for any number.
	Uses      int         `json:"uses,omitempty"`
	Used      int         `json:"used,omitempty"`
	By        wire.NodeID `json:"by"`
	Withdrawn bool        `json:"withdrawn,omitempty"`
}

// Invitation returns the one with a key, or nil.
func (r *Roster) Invitation(key []byte) *Invitation {
	return find(r.Invitations, func(i *Invitation) bool { return bytes.Equal(i.Key, key) })
}

func (i *Invitation) admits(at time.Time) error {
	const advice = "; ask for a new one"
	switch {
	case i == nil || i.Withdrawn:
		return forbid("the invitation has been withdrawn%s", advice)
	case at.After(i.Expires):
		const layout = "2006-01-02 15:04:05 MST"
		return forbid("the invitation expired at %s, and the clock of the node that was asked says %s%s", i.Expires.UTC().Format(layout), at.UTC().Format(layout), advice)
	case i.Uses > 0 && i.Used >= i.Uses:
		return forbid("the invitation has no uses left%s", advice)
	}
	return nil
}

// invite makes room by forgetting an invitation that no longer works. Under
// firstRules it forgets the one that expires first.
func (s *State) invite(c Invitation, by wire.NodeID, at time.Time, firstRules bool) error {
	if s.Invitation(c.Key) != nil {
		return nil
	}
	c.By = by
	all := append(slices.Clone(s.Invitations), &c)
	if len(all) > maxInvitations {
		spare := slices.DeleteFunc(slices.Clone(all), func(i *Invitation) bool { return !firstRules && i.admits(at) == nil })
		if len(spare) == 0 {
			return fmt.Errorf("the pool has %d invitations that still work, which is the limit; use one of them, or wait until one expires", maxInvitations)
		}
		first := slices.MinFunc(spare, func(a, b *Invitation) int { return a.Expires.Compare(b.Expires) })
		all = slices.DeleteFunc(all, func(i *Invitation) bool { return i == first })
	}
	s.Invitations, s.Version = all, s.Index
	return nil
}

// Sign proves to the log's leader that the joining node has the invitation.
func (j *Join) Sign(secret ed25519.PrivateKey) {
	j.Invitation, j.Proof = secret.Public().(ed25519.PublicKey), ed25519.Sign(secret, j.statement())
}

func (j *Join) statement() []byte { return []byte("p2pfed admits " + j.Peer) }

// Signed reports whether the proof fits.
func (j *Join) Signed() bool {
	return len(j.Invitation) == ed25519.PublicKeySize && ed25519.Verify(j.Invitation, j.statement(), j.Proof)
}
