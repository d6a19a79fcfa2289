package node

import (
	"errors"
	"fmt"
	"os"

	"github.com/p2pfed/p2pfed/checkpoint/badgerdisk"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// newLog makes an empty log, or that of a new pool.
func newLog(dir string, founding *pool.State) error {
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	disk, err := badgerdisk.Open(dir)
	if err != nil {
		return err
	}
	disk.Put("made", []byte{1}) // tells a log that is empty from one that was emptied
	if err = disk.Sync(); err == nil && founding != nil {
		err = agreed.Found(disk, founding)
	}
	return errors.Join(err, disk.Close())
}

func (n *Node) openLog() (*badgerdisk.Disk, error) {
	dir := n.folder.path(logDir)
	disk, err := badgerdisk.Open(dir)
	if err == nil && disk.Blank() {
		return nil, errors.Join(fmt.Errorf("cannot open %s: %w (all its writes are lost)", dir, store.ErrDamaged), disk.Close())
	}
	if err == nil {
		disk.OnFailure(n.cancel)
	}
	return disk, err
}

// openBlocks keeps what it can of a damaged database. The other blocks are
// then missing, and are fetched from their other copies.
func (n *Node) openBlocks() (*badgerdisk.Disk, error) {
	dir := n.folder.path(blocksDir)
	disk, err := badgerdisk.Open(dir)
	if errors.Is(err, store.ErrDamaged) {
		n.cfg.Logger.Warn("the stored blocks are damaged; keeping the sound ones and fetching the rest from other nodes", "detail", err)
		disk, err = badgerdisk.Salvage(dir)
	}
	if err == nil {
		disk.OnFailure(n.cancel)
	}
	return disk, err
}
