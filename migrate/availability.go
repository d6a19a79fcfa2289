package migrate

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// moveTicks is how long a closed node waits for its federates to move. After that
// it stops them, and they go on elsewhere from the stable line.
const moveTicks = 30

// Availability is what a node wants its pool to record of it: that it is up or
// has left, what it offers, and whether it is closed to work.
type Availability struct {
	// Profile may be changed, but for its Closed.
	Profile pool.Profile

	leaving       bool
	now, closedAt int
}

// Tick advances its time.
func (a *Availability) Tick() { a.now++ }

// Close gives the reason why the node takes no work, or with none opens it. It
// reports whether that is a change. A node that is leaving stays as it is.
func (a *Availability) Close(reason string) bool {
	if a.Profile.Closed == "" {
		a.closedAt = a.now
	}
	if a.leaving || reason == a.Profile.Closed {
		return false
	}
	a.Profile.Closed = reason
	return true
}

// Leave has a closed node depart once its federates have gone.
func (a *Availability) Leave() { a.leaving = true }

// Evicting reports whether the node has waited long enough for its federates to move.
func (a *Availability) Evicting() bool {
	return a.Profile.Closed != "" && a.now >= a.closedAt+moveTicks
}

// Announce returns the command that makes the pool's record of the node true, or
// nil. Working says whether the node still runs managed federates.
func (a *Availability) Announce(record *pool.Member, working bool) *pool.Command {
	switch m, own := record, a.Profile; {
	case m == nil || own.Addrs == nil:
	case a.leaving && !working:
		if m.Presence != pool.Left {
			return &pool.Command{Depart: &pool.Depart{Node: m.ID, Since: m.Since, Presence: pool.Left}}
		}
	case m.Presence != pool.Up || m.Boot != own.Boot || m.Full != own.Full || m.Closed != own.Closed ||
		!slices.Equal(m.Addrs, own.Addrs) || !slices.Equal(m.Native, own.Native):
		return &pool.Command{Arrive: &pool.Arrive{Node: m.ID, Since: m.Since, Profile: own}}
	}
	return nil
}
