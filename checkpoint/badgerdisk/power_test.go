package badgerdisk

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/p2pfed/p2pfed/internal/base/store"
)

// weakSystem is one whose msync does nothing, as Badger's on Windows. Its disk
// has of a mapped file only what syncMapped has put there.
type weakSystem struct {
	mu      sync.Mutex
	platter map[string][]byte
	// syncing is called before a file is synced.
	syncing func(path string)
}

// becomeWeak is for tests that are not parallel.
func becomeWeak(t *testing.T) *weakSystem {
	w := &weakSystem{platter: map[string][]byte{}, syncing: func(string) {}}
	wasWeak, realSync := msyncIsWeak, syncMapped
	t.Cleanup(func() { msyncIsWeak, syncMapped = wasWeak, realSync })
	msyncIsWeak, syncMapped = true, func(path string) (err error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.syncing(path)
		w.platter[path], err = os.ReadFile(path)
		return errors.Join(err, realSync(path))
	}
	return w
}

// cut returns the folder that a power cut would leave now. The caller holds w.mu.
func (w *weakSystem) cut(t *testing.T, dir string) string {
	left := t.TempDir()
	// Holding w.mu keeps the manifest from replacing any more files.
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		path := filepath.Join(dir, e.Name())
		data := w.platter[path]
		if ext := filepath.Ext(path); ext != tableExt && ext != walExt && e.Name() != "LOCK" {
			var reading error
			if data, reading = os.ReadFile(path); !errors.Is(reading, fs.ErrNotExist) {
				err = errors.Join(err, reading)
			}
		}
		err = errors.Join(err, os.WriteFile(filepath.Join(left, e.Name()), data, 0o600))
	}
	if err != nil {
		t.Error(err)
	}
	return left
}

func TestAPowerCutLosesNothingThatWasSynced(t *testing.T) {
	w := becomeWeak(t)
	b := open(t, t.TempDir())
	defer b.Close()
	synced, cuts := 0, map[string]int{}
	cut := func() { cuts[w.cut(t, b.dir)] = synced }
	between := func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		cut()
	}
	put := func(count int) {
		for n := synced; count > 0; n, count = n+1, count-1 {
			b.Put(strconv.Itoa(n), valueOf(n, store.MaxValue))
			check(t, b.Sync())
			w.mu.Lock()
			synced++
			w.mu.Unlock()
		}
	}
	put(2)
	between() // all is in the log
	w.syncing = func(path string) {
		if filepath.Ext(path) == tableExt && len(cuts) < 4 {
			cut() // the manifest names a table that is not on the disk
		}
	}
	check(t, b.Reclaim())
	put(18) // a commit begins a new log
	check(t, b.Reclaim())
	between() // all is in tables that a compaction has made
	put(1)
	between()
	check(t, b.Close())
	if len(cuts) != 6 {
		t.Errorf("Badger has made tables without calling syncManifest: %d cuts", len(cuts))
	}
	w.syncing = func(string) {}
	for dir, synced := range cuts {
		b := open(t, dir)
		for n := range synced {
			if value, err := b.Get(strconv.Itoa(n)); err != nil || !bytes.Equal(value, valueOf(n, store.MaxValue)) {
				t.Errorf("value %d of %d is lost: %v", n, synced, err)
			}
		}
		check(t, b.Close())
	}
}

func TestTheSyncedManifestHidesNoDamage(t *testing.T) {
	becomeWeak(t)
	dir := crashed(t)
	check(t, os.Remove(filesOf(dir, tableExt)[0]))
	if _, err := Open(dir); !errors.Is(err, store.ErrDamaged) {
		t.Errorf("with a table missing: %v", err)
	}

	dir, msyncIsWeak = crashed(t), false
	check(t, open(t, dir).Close())
	check(t, os.Remove(filepath.Join(dir, badger.ManifestFilename)))
	if _, err := Open(dir); !errors.Is(err, store.ErrDamaged) {
		t.Errorf("after another system has used the folder: %v", err)
	}
}

func TestATableThatCannotBeSyncedYetIsNotDeleted(t *testing.T) {
	becomeWeak(t)
	dir := crashed(t)
	var refusals atomic.Int32
	works := syncMapped
	syncMapped = func(path string) error {
		if filepath.Ext(path) == tableExt && refusals.Add(-1) >= 0 {
			return syscall.EMFILE
		}
		return works(path)
	}
	b := open(t, dir)
	refusals.Store(1)
	_ = b.Reclaim() // it may give up before the second try
	for refusals.Load() >= 0 {
		time.Sleep(10 * time.Millisecond)
	}
	if told := b.background.latest.Load(); told == nil || !strings.Contains(told.fault.Error(), "ulimit -n") {
		t.Errorf("the fault that is reported is %v", told)
	}
	db := b.db
	check(t, b.Close())
	for db.Update(func(txn *badger.Txn) error { return txn.Delete([]byte(flushKey)) }) != nil { // until the compaction is over
		time.Sleep(10 * time.Millisecond)
	}
	check(t, db.Close()) // this stands for the end of the process
	if left, noticed := reopen(t, dir); noticed || left != crashedValues {
		t.Errorf("damage: %v; %d of %d values are left", noticed, left, crashedValues)
	}
}
