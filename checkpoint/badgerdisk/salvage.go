package badgerdisk

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"

	"github.com/p2pfed/p2pfed/internal/base/durable"
)

// salvageSuffix names the folder, beside a database, of the tables that are still to be copied into it.
const salvageSuffix = ".damaged"

// Salvage replaces a damaged database by one with all that can still be read.
// That may include old and deleted values, so it suits only a database whose
// values can be checked. If it is cut short, the next Open goes on with it.
func Salvage(dir string) (*Disk, error) {
	if err := setTablesAside(dir); err != nil {
		return nil, faultError("repair", dir, err)
	}
	b, err := Open(dir) // Badger reads its logs up to the damage
	if !isDamage(err) {
		return b, err
	}
	if err := os.RemoveAll(dir); err != nil {
		return nil, faultError("repair", dir, err)
	}
	return Open(dir)
}

// setTablesAside leaves a database only its write-ahead logs.
func setTablesAside(dir string) error {
	aside := dir + salvageSuffix
	if err := durable.MkdirAll(aside, 0o700); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, e := range entries {
		switch path := filepath.Join(dir, e.Name()); {
		case filepath.Ext(path) == tableExt: // an earlier salvage may have left one of that name
			err = durable.Rename(path, filepath.Join(aside, rand.Text()+tableExt))
		case filepath.Ext(path) != walExt && e.Name() != badger.ManifestFilename:
			err = os.RemoveAll(path)
		}
		if err != nil {
			return err
		}
	}
	// Until now, a crash leaves a database that is still seen to be damaged.
	return os.RemoveAll(filepath.Join(dir, badger.ManifestFilename))
}

// finishSalvage deletes each table that was set aside, once all that is sound in it has been synced.
func (b *Disk) finishSalvage() error {
	aside := b.dir + salvageSuffix
	entries, err := os.ReadDir(aside)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return faultError("read", aside, err)
	}
	for _, e := range entries {
		path := filepath.Join(aside, e.Name())
		if filepath.Ext(path) != tableExt {
			continue
		}
		if err := inspectTable(path, b.copyTable); err != nil && !isDamage(err) {
			return faultError("read", path, err)
		}
		if err := b.Sync(); err != nil {
			return err
		}
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	return os.RemoveAll(aside)
}

func (b *Disk) copyTable(t *table.Table) error {
	starts := t.KeySplits(math.MaxInt, nil) // of every block, so that a damaged one hides no other
	for i, start := range starts {
		_ = guarded(func() error {
			it := t.NewIterator(table.NOCACHE)
			defer it.Close()
			for it.Seek([]byte(start)); it.Valid() && (i+1 == len(starts) || string(it.Key()) != starts[i+1]); it.Next() {
				key, value := string(y.ParseKey(it.Key())), it.Value().Value
				if len(value) > 0 && !isOwn(key) {
					b.Put(key, slices.Clone(value))
				}
			}
			return nil
		})
	}
	return nil
}
