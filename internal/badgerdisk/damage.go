package badgerdisk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/store"
)

// The extensions of Badger's files.
const (
	tableExt    = ".sst"
	walExt      = ".mem"
	valueLogExt = ".vlog"
)

// isDamage tells a fault of the files from one of the machine, after which they
// must be left alone. Badger keeps only the text of an error.
func isDamage(err error) bool {
	says := func(e syscall.Errno) bool { return strings.Contains(err.Error(), e.Error()) }
	return !errors.Is(err, os.ErrPermission) && !strings.Contains(err.Error(), "Another process is using") &&
		!slices.ContainsFunc([]syscall.Errno{
			syscall.EACCES, syscall.EPERM, syscall.EROFS, syscall.ENOSPC, syscall.EDQUOT, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM,
		}, says)
}

// filesOf returns the paths of the files in dir that have one of the extensions.
func filesOf(dir string, extensions ...string) (paths []string) {
	entries, _ := os.ReadDir(dir) // Badger reports a folder that cannot be read
	for _, e := range entries {
		if slices.Contains(extensions, filepath.Ext(e.Name())) {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	return paths
}

// removeStubs removes the empty logs that a crash leaves while Badger makes or
// deletes one, and that it then refuses to open.
func removeStubs(dir string) error {
	for _, path := range filesOf(dir, walExt, valueLogExt) {
		if info, err := os.Stat(path); err == nil && info.Size() == 0 {
			if err := os.Remove(path); err != nil {
				return err
			}
		}
	}
	return nil
}

// verifyTables reads every table before Badger does. It would meet damage on
// goroutines of its own, by ending the process or by leaving the table out.
func verifyTables(opts badger.Options) error {
	file, err := os.Open(filepath.Join(opts.Dir, badger.ManifestFilename))
	if errors.Is(err, os.ErrNotExist) && len(filesOf(opts.Dir, tableExt)) == 0 {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	manifest, _, err := badger.ReplayManifestFile(file, opts.ExternalMagicVersion, opts)
	if err != nil {
		return err
	}
	for id := range manifest.Tables { // any others were being made or deleted in a crash
		err := guarded(func() error {
			t, err := readTable(table.NewFilename(id, opts.Dir))
			if err != nil {
				return err
			}
			return t.VerifyChecksum()
		})
		if err != nil {
			return fmt.Errorf("%s: %w", table.IDToFilename(id), err)
		}
	}
	return nil
}

// readTable may panic.
func readTable(path string) (*table.Table, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	// A table ends with its index and that one's checksum, each before its length.
	rest := data
	last := func() (part []byte) {
		if end := len(rest) - 4; end >= 0 && uint64(binary.BigEndian.Uint32(rest[end:])) <= uint64(end) {
			start := end - int(binary.BigEndian.Uint32(rest[end:]))
			rest, part = rest[:start], rest[start:end]
		}
		return part
	}
	var sum pb.Checksum
	if encoded, index := last(), last(); len(index) == 0 || proto.Unmarshal(encoded, &sum) != nil ||
		sum.GetAlgo() != pb.Checksum_CRC32C || y.VerifyChecksum(index, &sum) != nil {
		return nil, errors.New("its index has the wrong checksum")
	}
	return table.OpenInMemoryTable(data, 0, &table.Options{ChkMode: options.OnBlockRead})
}

// Salvage replaces a damaged database by one with all that can still be read.
// That may include old and deleted values, so it suits only a database whose
// values can be checked.
func Salvage(dir string) (*Disk, error) {
	old := dir + ".damaged"
	if err := errors.Join(os.RemoveAll(old), os.Rename(dir, old), os.Mkdir(dir, 0o700)); err != nil {
		return nil, err
	}
	for _, path := range filesOf(old, walExt) { // Badger reads them up to the damage
		if err := os.Rename(path, filepath.Join(dir, filepath.Base(path))); err != nil {
			return nil, err
		}
	}
	b, err := Open(dir)
	if errors.Is(err, store.ErrDamaged) {
		if err = os.RemoveAll(dir); err == nil {
			b, err = Open(dir)
		}
	}
	if err != nil {
		return nil, err
	}
	for _, path := range filesOf(old, tableExt) {
		_ = guarded(func() error { return b.copyTable(path) }) // what cannot be read is lost
		if err := errors.Join(b.Sync(), os.Remove(path)); err != nil {
			return nil, errors.Join(err, b.Close())
		}
	}
	if err := os.RemoveAll(old); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *Disk) copyTable(path string) error {
	t, err := readTable(path)
	if err != nil {
		return err
	}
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
