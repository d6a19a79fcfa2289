package store

import (
	"errors"
	"fmt"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/shirou/gopsutil/v4/disk"
)

// Badger maps its files into memory, so writing to a full disk would be a
// SIGBUS and not an error. These margins of free space keep clear of that.
const (
	roomMargin = 24 << 20
	syncMargin = 8 << 20
)

// ErrDamaged marks a database that cannot be opened although there is room.
var ErrDamaged = errors.New("it is damaged")

// Badger is a Disk in a folder.
type Badger struct {
	db       *badger.DB
	dir      string
	unsynced []write
	latest   map[string][]byte // of unsynced
}

// write is a deletion if its value is nil.
type write struct {
	key   string
	value []byte
}

// Open opens or creates the database in dir.
func Open(dir string) (*Badger, error) {
	b := &Badger{dir: dir, latest: map[string][]byte{}}
	if err := b.needs(syncMargin); err != nil {
		return nil, err
	}
	// Values stay in the tree, where compaction frees them without a second collector.
	opts := badger.DefaultOptions(dir).WithLogger(nil).WithMetricsEnabled(false).
		WithSyncWrites(true).WithDetectConflicts(false).
		WithMemTableSize(4 << 20).WithNumMemtables(2).WithValueThreshold(MaxValue + 1).WithValueLogFileSize(1 << 20).
		WithNumLevelZeroTables(1).WithNumLevelZeroTablesStall(8).WithNumCompactors(2).
		WithCompression(options.None).WithBlockCacheSize(0).WithChecksumVerificationMode(options.OnTableAndBlockRead)
	if err := guarded(func() (err error) { b.db, err = badger.Open(opts); return err }); err != nil {
		return nil, fmt.Errorf("cannot open %s: %w (%.200s)", dir, ErrDamaged, err.Error())
	}
	return b, nil
}

// guarded turns the panics with which Badger meets some damage into errors.
func guarded(f func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("%.200s", fmt.Sprint(r))
		}
	}()
	return f()
}

// Close drops the writes that were not synced.
func (b *Badger) Close() error {
	if b.needs(syncMargin) != nil {
		return nil // closing writes a table; the write-ahead log has everything
	}
	return b.db.Close()
}

// Get implements Disk.
func (b *Badger) Get(key string) (value []byte, err error) {
	if value, ok := b.latest[key]; ok {
		return value, nil
	}
	err = b.view(func(txn *badger.Txn) error {
		item, err := txn.Get([]byte(key))
		if err == nil {
			value, err = item.ValueCopy(nil)
		}
		return err
	})
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, nil
	}
	return value, err
}

// Keys implements Disk.
func (b *Badger) Keys(prefix string) (keys []string, err error) {
	err = b.view(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			keys = append(keys, string(it.Item().Key()))
		}
		return nil
	})
	return keys, err
}

func (b *Badger) view(read func(*badger.Txn) error) error {
	return guarded(func() error { return b.db.View(read) })
}

// Put implements Disk.
func (b *Badger) Put(key string, value []byte) {
	b.unsynced, b.latest[key] = append(b.unsynced, write{key, value}), value
}

// Delete implements Disk.
func (b *Badger) Delete(key string) { b.Put(key, nil) }

// Sync implements Disk.
func (b *Badger) Sync() error {
	for len(b.unsynced) > 0 {
		if err := b.needs(syncMargin); err != nil {
			return err
		}
		n, err := b.commitSome()
		if err != nil {
			return fmt.Errorf("cannot write to %s: %w", b.dir, err)
		}
		b.unsynced = b.unsynced[n:]
	}
	b.unsynced = nil
	clear(b.latest)
	return nil
}

// commitSome commits as many writes as fit in one transaction.
func (b *Badger) commitSome() (n int, err error) {
	err = b.db.Update(func(txn *badger.Txn) (err error) {
		for _, w := range b.unsynced {
			if w.value == nil {
				err = txn.Delete([]byte(w.key))
			} else {
				err = txn.Set([]byte(w.key), w.value)
			}
			if errors.Is(err, badger.ErrTxnTooBig) && n > 0 {
				return nil
			} else if err != nil {
				return err
			}
			n++
		}
		return nil
	})
	return n, err
}

// Room implements Disk.
func (b *Badger) Room() error { return b.needs(roomMargin) }

func (b *Badger) needs(margin uint64) error {
	// Where the free space cannot be read, the writes themselves must tell.
	if usage, err := disk.Usage(b.dir); err == nil && usage.Free < margin {
		return fmt.Errorf("the disk of %s is full: less than %d MiB is free; make room, or remove finished runs", b.dir, roomMargin>>20)
	}
	return nil
}

// Reclaim implements Disk. Dropping a prefix is Badger's only way to have the
// table in memory, which holds the deletions, merged with those on disk.
func (b *Badger) Reclaim() error {
	const marker = "~reclaim"
	b.Put(marker, []byte{1})
	if err := b.Sync(); err != nil {
		return err
	}
	return guarded(func() error { return errors.Join(b.db.DropPrefix([]byte(marker)), b.db.Flatten(1)) })
}
