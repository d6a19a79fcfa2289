package badgerdisk

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "unsafe" // for go:linkname

	"github.com/dgraph-io/badger/v4"

	"github.com/p2pfed/p2pfed/internal/base/durable"
)

// This file syncs what Badger does not, so that a commit outlasts a power cut.
//
// Badger writes its logs and tables through memory maps, and syncs them with
// msync. That is enough on Linux, except for the name of a new file. On macOS it
// leaves the data in the drive's cache, and on Windows Badger's msync is empty.

// Tests change these, to be another system and to see what is synced.
var (
	msyncIsWeak = runtime.GOOS != "linux"
	syncMapped  = durable.SyncMapped
)

// syncedManifest is a copy of the manifest, made when all its tables were synced.
// A database has it only where msync is weak.
const syncedManifest = badger.ManifestFilename + ".synced"

// syncManifest is what Badger calls once it has added new tables to its manifest,
// and before it deletes the files that they replace. It has no option that runs
// code at that moment. TestAPowerCutLosesNothingThatWasSynced fails if this moves.
//
//go:linkname syncManifest github.com/dgraph-io/badger/v4.syncFunc
var syncManifest func(*os.File) error

// reporters has the *background of each of our databases, by folder. The program may have others.
var reporters sync.Map

func init() {
	syncManifest = func(manifest *os.File) error {
		dir := filepath.Dir(manifest.Name())
		reporter, ours := reporters.Load(dir)
		if !ours {
			return manifest.Sync()
		}
		// After an error Badger would delete the new tables, although the manifest names them.
		for ; ; time.Sleep(time.Second) {
			err := errors.Join(syncTables(dir), manifest.Sync())
			if err == nil || errors.Is(err, fs.ErrNotExist) {
				return err
			}
			reporter.(*background).report(cmp.Or(durable.Fault(err), err))
		}
	}
}

// syncTables syncs the tables that are new in a database's manifest.
func syncTables(dir string) error {
	copyPath := filepath.Join(dir, syncedManifest)
	if _, err := os.Stat(copyPath); errors.Is(err, fs.ErrNotExist) {
		return durable.SyncDir(dir)
	}
	current, text, err := readManifest(filepath.Join(dir, badger.ManifestFilename))
	if err != nil {
		return err
	}
	synced, _, _ := readManifest(copyPath) // without it, all tables are new
	for id := range current.Tables {
		if _, ok := synced.Tables[id]; !ok {
			if err := syncMapped(tablePath(dir, id)); err != nil {
				return err
			}
		}
	}
	return durable.WriteFile(copyPath, text)
}

// undoTornTables goes back to the synced manifest if the power was cut while new
// tables were being synced. The files that they were to replace are then still there.
func undoTornTables(dir string, damage error) error {
	copyPath := filepath.Join(dir, syncedManifest)
	_, text, err := readManifest(copyPath)
	if err == nil {
		err = verifyTables(dir, copyPath)
	}
	switch {
	case isDamage(err):
		return damage
	case err != nil:
		return err
	}
	return durable.WriteFile(filepath.Join(dir, badger.ManifestFilename), text)
}

// startSyncing comes before Badger opens a sound database, and deletes what its
// manifest has replaced.
func startSyncing(dir string) error {
	copyPath := filepath.Join(dir, syncedManifest)
	if !msyncIsWeak {
		return os.RemoveAll(copyPath) // from another system; it would get out of date
	}
	f, err := os.OpenFile(copyPath, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if err := f.Close(); err != nil {
		return err
	}
	for _, path := range filesOf(dir, walExt) { // a killed process may have left a commit unsynced
		if err := syncMapped(path); err != nil {
			return err
		}
	}
	if _, err := os.Stat(filepath.Join(dir, badger.ManifestFilename)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return syncTables(dir)
}

// wal follows the write-ahead log that Badger is writing. Its logs are numbered in sequence.
type wal struct {
	dir    string
	number int
}

func (w *wal) path(number int) string {
	return filepath.Join(w.dir, fmt.Sprintf("%05d%s", number, walExt))
}

// find must be called whenever Badger has begun a new log other than for a commit.
func (w *wal) find() error {
	entries, err := os.ReadDir(w.dir)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if number, err := strconv.Atoi(strings.TrimSuffix(e.Name(), walExt)); err == nil {
			w.number = max(w.number, number)
		}
	}
	return durable.SyncDir(w.dir)
}

// sync finishes a commit, which may have begun a new log.
func (w *wal) sync() error {
	if _, err := os.Stat(w.path(w.number + 1)); !errors.Is(err, fs.ErrNotExist) {
		if err := w.find(); err != nil {
			return err
		}
	}
	if msyncIsWeak {
		return syncMapped(w.path(w.number))
	}
	return nil
}
