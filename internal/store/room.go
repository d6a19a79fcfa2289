package store

import (
	"fmt"

	"github.com/shirou/gopsutil/v4/disk"
)

// Badger maps its files into memory, so writing to a full disk would be a
// SIGBUS and not an error. These margins of free space keep clear of that.
const (
	roomMargin = 24 << 20
	syncMargin = 8 << 20
	// Any write may start a compaction, which copies tables before it deletes
	// them: all of a small database, and no more than this of a large one.
	maxCompaction = 256 << 20
)

// Room implements Disk.
func (b *Badger) Room() error { return b.use(func() error { return b.needs(roomMargin) }) }

func (b *Badger) needs(margin uint64) error {
	var tables uint64
	if b.db != nil {
		for _, level := range b.db.Levels() {
			tables += uint64(level.Size)
		}
	}
	tables = min(tables, maxCompaction)
	// Where the free space cannot be read, the writes themselves must tell.
	if usage, err := disk.Usage(b.dir); err == nil && usage.Free < margin+tables {
		return fmt.Errorf("the disk of %s is full: less than %d MiB is free; make room, or remove finished runs",
			b.dir, (roomMargin+tables+1<<20-1)>>20)
	}
	return nil
}
