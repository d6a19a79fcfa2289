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

// Invitation is the public half of an invitation. It stays after it is spent, so that a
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

// Invitations are those that a pool remembers, oldest first.
type Invitations []*Invitation

// find returns the invitation with a key, or nil.
func (l Invitations) find(key []byte) *Invitation {
	return find(l, func(i *Invitation) bool { return bytes.Equal(i.Key, key) })
}

// admits returns an error if the invitation, which may be nil, does not work at a time.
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

func (r *Roster) invite(c Invitation, e entry) error {
	if r.Invitations.find(c.Key) != nil {
		return nil
	}
	if err := r.Invitations.add(c, e); err != nil {
		return err
	}
	r.Version = e.index
	return nil
}

// add makes room by forgetting an invitation that no longer works. Under
// the first rules it forgets the one that expires first.
func (l *Invitations) add(c Invitation, e entry) error {
	c.By = e.by
	all := append(slices.Clone(*l), &c)
	if len(all) > maxInvitations {
		spare := slices.DeleteFunc(slices.Clone(all), func(i *Invitation) bool { return !e.firstRules && i.admits(e.at) == nil })
		if len(spare) == 0 {
			return fmt.Errorf("the pool has %d invitations that still work, which is the limit; use one of them, or wait until one expires", maxInvitations)
		}
		first := slices.MinFunc(spare, func(a, b *Invitation) int { return a.Expires.Compare(b.Expires) })
		all = slices.DeleteFunc(all, func(i *Invitation) bool { return i == first })
	}
	*l = all
	return nil
}

func (l *Invitations) withdraw(match func(*Invitation) bool) {
	for _, i := range *l {
		if match(i) {
			replace(l, i).Withdrawn = true
		}
	}
}

// Invitation returns the one with a key, or nil.
func (r *Roster) Invitation(key []byte) *Invitation { return r.Invitations.find(key) }

// Sign proves to the log's leader that the joining node has the invitation.
func (j *Join) Sign(secret ed25519.PrivateKey) {
	j.Invitation, j.Proof = secret.Public().(ed25519.PublicKey), ed25519.Sign(secret, j.statement())
}

func (j *Join) statement() []byte { return []byte("p2pfed admits " + j.Peer) }

// Signed reports whether the proof fits.
func (j *Join) Signed() bool {
	return len(j.Invitation) == ed25519.PublicKeySize && ed25519.Verify(j.Invitation, j.statement(), j.Proof)
}
