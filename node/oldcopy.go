package node

import (
	"context"
	"errors"
	"os"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// maxRebuilds bounds the tries of one Start. A second is needed if the first node to notice was itself behind.
const maxRebuilds = 3

func asOldCopy(err error) *core.OldCopyError {
	old, _ := errors.AsType[*core.OldCopyError](err)
	return old
}

// closeFolder leaves word for the next start if the folder has turned out to be an old copy.
func (n *Node) closeFolder() (err error) {
	f := n.folder
	if old := asOldCopy(context.Cause(n.ctx)); old != nil {
		f.OldCopy, f.Boot, f.Roster = true, old.Boot, old.Roster
		err = f.save()
	}
	return errors.Join(err, f.close())
}

// discardOldCopy drops what the pool would take for current: the log, and the
// journals of sessions. Blocks are named by their content, so they stay.
func (n *Node) discardOldCopy() error {
	f := n.folder
	n.cfg.Logger.Warn("this node's folder is an old copy; catching up with the pool")
	if err := errors.Join(os.RemoveAll(f.path(sessionsDir)), newLog(f.path(logDir), nil)); err != nil {
		return err
	}
	log, err := n.openLog()
	if err != nil {
		return err
	}
	f.OldCopy = false
	return errors.Join(agreed.Rebuild(log), log.Close())
}
