package badgerdisk

import (
	"fmt"

	"github.com/shirou/gopsutil/v4/disk"

	"github.com/p2pfed/p2pfed/internal/base/memory"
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

// Room implements store.Disk.
func (b *Disk) Room() error {
	return b.use(func() error {
		if b.limit > 0 && b.tables() > uint64(b.limit) {
			return fmt.Errorf("%s has passed its owner's limit of %d MiB; remove finished runs, or raise --disk", b.dir, b.limit>>20)
		}
		// Badger maps its tables, and Go ends a process whose heap then finds no addresses.
		if free := memory.Addresses(); free < maxCompaction/2 && b.tables() > max(2*uint64(free), roomMargin) {
			return fmt.Errorf("%s fills the node's address space; remove finished runs, or start the node with a higher ulimit -v", b.dir)
		}
		return b.needs(roomMargin)
	})
}

// Limit has Room refuse beyond a size, unless that is 0. Call it before any other method.
func (b *Disk) Limit(bytes int64) { b.limit = bytes }

func (b *Disk) tables() (bytes uint64) {
	if b.db != nil {
		for _, level := range b.db.Levels() {
			bytes += uint64(level.Size)
		}
	}
	return bytes
}

// needs returns an error unless a write and a compaction would leave a margin of free space.
func (b *Disk) needs(margin uint64) error {
	if fault := b.background.fault(); fault != nil {
		return fmt.Errorf("cannot write to %s: %w", b.dir, fault)
	}
	tables := min(b.tables(), maxCompaction)
	// Where the free space cannot be read, the writes themselves must tell.
	if usage, err := disk.Usage(b.dir); err == nil && usage.Free < margin+tables {
		return fmt.Errorf("the disk of %s is full: less than %d MiB is free; make room, or remove finished runs",
			b.dir, (roomMargin+tables+1<<20-1)>>20)
	}
	return nil
}
