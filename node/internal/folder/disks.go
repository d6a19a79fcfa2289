package folder

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/p2pfed/p2pfed/checkpoint/badgerdisk"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// newLog makes an empty log, or that of a new pool.
func (f *Folder) newLog(founding *pool.State) error {
	dir := f.Path(logDir)
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	disk, err := badgerdisk.Open(dir)
	if err != nil {
		return err
	}
	disk.Put("made", []byte{1}) // tells a log that is empty from one that was emptied
	err = disk.Sync()
	if err == nil && founding != nil {
		err = agreed.Found(disk, founding)
	}
	return errors.Join(err, disk.Close())
}

// OpenLog opens the database of the agreed log.
func (f *Folder) OpenLog() (*badgerdisk.Disk, error) {
	dir := f.Path(logDir)
	disk, err := badgerdisk.Open(dir)
	if err == nil && disk.Blank() {
		return nil, errors.Join(fmt.Errorf("cannot open %s: %w (all its writes are lost)", dir, store.ErrDamaged), disk.Close())
	}
	return disk, err
}

// OpenBlocks opens the database of checkpoints, and keeps what it can of a damaged
// one. The other blocks are then missing, and are fetched from their other copies.
func (f *Folder) OpenBlocks(logger *slog.Logger) (*badgerdisk.Disk, error) {
	dir := f.Path(blocksDir)
	disk, err := badgerdisk.Open(dir)
	if errors.Is(err, store.ErrDamaged) {
		logger.Warn("the stored blocks are damaged; keeping the sound ones and fetching the rest from other nodes", "detail", err)
		disk, err = badgerdisk.Salvage(dir)
	}
	return disk, err
}
