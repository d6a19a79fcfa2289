package folder

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"os"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// Entry is how a node enters its pool at one start.
type Entry struct {
	// Peer is the ID that follows from the folder's key.
	Peer string
	// Name may be empty, for the folder's own or a default.
	Name      string
	Volunteer bool
	// Join is nil without an invitation. It asks the pool to admit the node under a name.
	Join func(ctx context.Context, name string) (*pool.Roster, error)
	// Patience is how long a member waits for Join, which only tells it whether it still is one.
	Patience time.Duration
	Logger   *slog.Logger
}

// Enter counts a new boot, and makes the folder that of a member: it founds a
// pool, joins one, or goes on in its own. It reports whether the member is new.
func (f *Folder) Enter(ctx context.Context, e Entry) (fresh bool, err error) {
	switch {
	case e.Name != "":
		f.Name = e.Name
	case f.ID == 0:
		f.Name = defaultName(e.Peer)
	}
	if f.OldCopy {
		e.Logger.Warn("this node's folder is an old copy; catching up with the pool")
		if err := f.discardOldCopy(); err != nil {
			return false, err
		}
	}
	f.Boot = pool.NextBoot(f.Boot, rand.Uint64())
	if err := f.save(); err != nil { // the key first, so that a second try is the same peer
		return false, err
	}
	var founding *pool.State
	switch {
	case e.Join != nil:
		if err := f.join(ctx, e); err != nil {
			return false, err
		}
	case f.ID == 0 && e.Volunteer:
		return false, invalid.Errorf("a volunteer cannot found a pool, which needs a node that votes; give it an invitation with --join")
	case f.ID == 0:
		founding = pool.Found(RandomID(), e.Peer, f.Name)
		f.Roster = founding.Roster
	}
	m := f.Roster.ByPeer(e.Peer)
	if m == nil {
		return false, f.beyondRepair(errors.New(identityFile + " is damaged"))
	}
	fresh = m.ID != f.ID
	if fresh {
		if err := f.newLog(founding); err != nil {
			return false, err
		}
	}
	f.ID = m.ID
	return fresh, f.save()
}

// join lets a member go on with the roster that it has if nobody answers.
func (f *Folder) join(ctx context.Context, e Entry) error {
	if f.ID != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, e.Patience)
		defer cancel()
	}
	roster, err := e.Join(ctx, f.Name)
	switch {
	case err == nil:
		f.Roster = *roster
		if m := roster.ByPeer(e.Peer); m.ID == f.ID && pool.Supersedes(m.Boot, f.Boot) {
			// The folder's log may know none of today's members, and would refuse their messages.
			return &core.OldCopyError{Boot: m.Boot, Roster: *roster}
		}
	case errors.Is(err, pool.ErrNameTaken):
		return invalid.Mark(err)
	case f.ID == 0 || errors.Is(err, discovery.ErrRefused):
		return err
	}
	return nil
}

// discardOldCopy drops what the pool would take for current: the log, and the
// journals of sessions. Blocks are named by their content, so they stay.
func (f *Folder) discardOldCopy() error {
	if err := errors.Join(os.RemoveAll(f.Path(SessionsDir)), f.newLog(nil)); err != nil {
		return err
	}
	log, err := f.OpenLog()
	if err != nil {
		return err
	}
	f.OldCopy = false
	return errors.Join(agreed.Rebuild(log), log.Close())
}
