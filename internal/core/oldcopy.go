package core

import (
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// OldCopyError halts a node whose folder has turned out to be an old copy. Its log
// may contradict the pool's. The next start must have an empty log, marked by
// agreed.Rebuild, with this Roster and a boot that follows this Boot.
type OldCopyError struct {
	Boot   uint64
	Roster pool.Roster
}

func (*OldCopyError) Error() string {
	return agreed.ErrOldCopy.Error() + ", or another node runs on a copy of it; start this node again, and it catches up with its pool"
}

// oldCopy makes the error. Recorded is the boot that the pool has for this node, or 0 if that is not known.
func (p *peers) oldCopy(recorded uint64) error {
	e := &OldCopyError{Boot: max(recorded, p.boot), Roster: *p.roster}
	e.Roster.Version = 0 // so that any peer's replaces it
	return e
}
