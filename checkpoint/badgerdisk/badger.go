package badgerdisk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/base/store"
)

// Keys that start with a tilde are the store's own.
const (
	commitsKey = "~commits"
	flushKey   = "~flush"
)

// Disk is a store.Disk in a folder. Close may be called while its actor still runs.
type Disk struct {
	dir      string
	limit    int64
	unsynced []write
	latest   map[string][]byte // of unsynced

	onFailure  func(error)
	background background

	mu          sync.Mutex
	db          *badger.DB // nil once closed
	commits     uint64
	commitCount commitCount
	wal         wal
	failure     error
}

// write is a deletion if its value is nil.
type write struct {
	key   string
	value []byte
}

// Open opens or creates the database in dir. It reads all of it, to find damage.
func Open(dir string) (*Disk, error) {
	if err := durable.MkdirAll(dir, 0o700); err != nil {
		return nil, faultError("make", dir, err)
	}
	b := &Disk{dir: dir, latest: map[string][]byte{}, wal: wal{dir: dir}}
	if err := b.needs(syncMargin); err != nil {
		return nil, err
	}
	if err := guarded(b.open); err != nil {
		_ = b.Close() // the first error is the one that helps
		if isDamage(err) {
			return nil, fmt.Errorf("cannot open %s: %w", dir, err)
		}
		return nil, faultError("open", dir, err)
	}
	err := b.finishSalvage()
	// Otherwise Badger does this a second later, when the room may be gone.
	if err == nil && !b.Blank() && b.flush() != nil {
		err = b.failure // a lack of room is for the next write to report
	}
	if err != nil {
		_ = b.Close()
		return nil, err
	}
	return b, nil
}

func (b *Disk) open() error {
	// Values stay in the tree, where compaction frees them without a second collector.
	opts := badger.DefaultOptions(b.dir).WithLogger(&b.background).WithMetricsEnabled(false).
		WithSyncWrites(true).WithDetectConflicts(false).
		WithMemTableSize(4 << 20).WithNumMemtables(2).WithValueThreshold(store.MaxValue + 1).WithValueLogFileSize(1 << 20).
		WithNumLevelZeroTables(3).WithNumLevelZeroTablesStall(12).WithNumCompactors(2).
		WithCompression(options.None).WithBlockCacheSize(0).WithChecksumVerificationMode(options.OnBlockRead)
	err := verifyTables(b.dir, filepath.Join(b.dir, badger.ManifestFilename))
	if isDamage(err) {
		err = undoTornTables(b.dir, err)
	}
	if err != nil {
		return err
	}
	if err := errors.Join(checkFileLimit(b.dir), removeStubs(b.dir), startSyncing(b.dir)); err != nil {
		return err
	}
	reporters.LoadOrStore(filepath.Clean(b.dir), &b.background) // if it is in use, Badger refuses
	db, err := openWhenFree(opts)                               // may return half a database with its error
	if err != nil {
		reporters.CompareAndDelete(filepath.Clean(b.dir), &b.background)
		return judgeOpening(b.dir, err)
	}
	b.db = db
	count, err := b.Get(commitsKey)
	if err != nil {
		return err
	}
	b.commits, _ = binary.Uvarint(count) // 0 if there is none
	if err := b.commitCount.open(b.dir, b.commits); err != nil {
		return err
	}
	if b.Blank() { // its manifest may be new
		if err := syncTables(b.dir); err != nil {
			return err
		}
	}
	return b.wal.find()
}

// use keeps Close away while f runs.
func (b *Disk) use(f func() error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.db == nil {
		return badger.ErrDBClosed
	}
	if b.failure != nil {
		return b.failure
	}
	return guarded(f)
}

// change runs f, which writes, if there is room for that.
func (b *Disk) change(f func() error) error {
	return b.use(func() error {
		if err := b.needs(syncMargin); err != nil {
			return err
		}
		if err := guarded(f); err != nil {
			return b.fail("write to", err)
		}
		return nil
	})
}

// Blank reports whether nothing has ever been synced.
func (b *Disk) Blank() bool { return b.commits == 0 }

// Close drops the writes that were not synced.
func (b *Disk) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	db, unfit := b.db, b.failure != nil || b.needs(syncMargin) != nil
	b.db = nil
	err := b.commitCount.close()
	if db == nil || unfit { // closing writes a table; the write-ahead log has everything
		return err
	}
	return b.background.await(func() error {
		defer reporters.CompareAndDelete(filepath.Clean(b.dir), &b.background)
		return db.Close()
	})
}

// Get implements store.Disk.
func (b *Disk) Get(key string) (value []byte, err error) {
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

// Keys implements store.Disk.
func (b *Disk) Keys(prefix string) (keys []string, err error) {
	err = b.view(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			if key := string(it.Item().Key()); !isOwn(key) {
				keys = append(keys, key)
			}
		}
		return nil
	})
	return keys, err
}

func isOwn(key string) bool { return key == commitsKey || key == flushKey }

func (b *Disk) view(read func(*badger.Txn) error) error {
	return b.use(func() error {
		switch err := guarded(func() error { return b.db.View(read) }); {
		case err == nil, errors.Is(err, badger.ErrKeyNotFound):
			return err
		case errors.Is(err, errPanic): // it has read the bytes, and they make no sense
			return damaged(err)
		default:
			return b.fail("read", err)
		}
	})
}

// Put implements store.Disk.
func (b *Disk) Put(key string, value []byte) {
	b.unsynced, b.latest[key] = append(b.unsynced, write{key, value}), value
}

// Delete implements store.Disk.
func (b *Disk) Delete(key string) { b.Put(key, nil) }

// Sync implements store.Disk.
func (b *Disk) Sync() error {
	for len(b.unsynced) > 0 {
		if err := b.change(b.commitSome); err != nil {
			return err
		}
	}
	b.unsynced = nil
	clear(b.latest)
	return nil
}

// commitSome commits as many writes as fit in one transaction.
func (b *Disk) commitSome() error {
	n := 0
	err := b.db.Update(func(txn *badger.Txn) error {
		err := txn.Set([]byte(commitsKey), binary.AppendUvarint(nil, b.commits+1))
		for err == nil && n < len(b.unsynced) {
			if w := b.unsynced[n]; w.value == nil {
				err = txn.Delete([]byte(w.key))
			} else {
				err = txn.Set([]byte(w.key), w.value)
			}
			if err == nil {
				n++
			}
		}
		if errors.Is(err, badger.ErrTxnTooBig) && n > 0 {
			return nil
		}
		return err
	})
	if err == nil {
		err = b.wal.sync()
	}
	if err != nil {
		return err
	}
	b.unsynced, b.commits = b.unsynced[n:], b.commits+1
	b.commitCount.raise(b.commits)
	return nil
}

// flush merges the table in memory with those on disk. Dropping a prefix is
// Badger's only way to ask for that.
func (b *Disk) flush() error {
	b.Put(flushKey, []byte{1})
	if err := b.Sync(); err != nil {
		return err
	}
	return b.change(func() error {
		db := b.db
		if err := b.background.await(func() error { return db.DropPrefix([]byte(flushKey)) }); err != nil {
			return err
		}
		return b.wal.find()
	})
}

// Reclaim implements store.Disk.
func (b *Disk) Reclaim() error {
	if err := b.flush(); err != nil {
		return err
	}
	return b.use(func() error { return b.db.Flatten(1) })
}
