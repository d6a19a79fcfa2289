package badgerdisk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/base/store"
)

// The extensions of Badger's files.
const (
	tableExt    = ".sst"
	walExt      = ".mem"
	valueLogExt = ".vlog"
)

// damaged wraps an error that proves a file to be wrong. No other error counts as damage.
func damaged(proof error) error { return fmt.Errorf("%w (%.200s)", store.ErrDamaged, proof.Error()) }

func isDamage(err error) bool { return errors.Is(err, store.ErrDamaged) }

// judgeOpening recognizes Badger's errors for wrong bytes in its logs and its key
// registry. It goes by their text, since Badger does not keep their types.
func judgeOpening(dir string, err error) error {
	text := strings.ReplaceAll(err.Error(), dir, "")
	proofs := []string{
		badger.ErrEncryptionKeyMismatch.Error(), badger.ErrInvalidDataKeyID.Error(), y.ErrChecksumMismatch.Error(),
		"EOF", "while iterating", "Level validation",
	}
	if durable.Fault(err) == nil && slices.ContainsFunc(proofs, func(proof string) bool { return strings.Contains(text, proof) }) {
		return damaged(err)
	}
	return err
}

func tablePath(dir string, id uint64) string { return table.NewFilename(id, dir) }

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

// verifyTables reads every table before Badger does. Badger would find damage on
// goroutines of its own, and then end the process or leave the table out.
func verifyTables(dir, manifestPath string) error {
	if _, err := os.Stat(manifestPath); errors.Is(err, fs.ErrNotExist) {
		entries, err := os.ReadDir(dir)
		if !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return filepath.Ext(e.Name()) == tableExt }) {
			return err // a new database
		}
	}
	manifest, _, err := readManifest(manifestPath)
	if err != nil {
		return err
	}
	for id := range manifest.Tables { // any others were being made or deleted in a crash
		if err := inspectTable(tablePath(dir, id), (*table.Table).VerifyChecksum); err != nil {
			return fmt.Errorf("%s: %w", table.IDToFilename(id), err)
		}
	}
	return nil
}

// readNeeded reads a file whose absence is damage.
func readNeeded(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, damaged(err)
	}
	return data, err
}

// readManifest returns a manifest and its bytes.
func readManifest(path string) (manifest badger.Manifest, text []byte, err error) {
	// It is read here first, since Badger would report some failed reads as wrong bytes.
	if text, err = readNeeded(path); err != nil {
		return manifest, nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return manifest, nil, err
	}
	defer file.Close()
	manifest, _, err = badger.ReplayManifestFile(file, 0, badger.Options{})
	if _, unread := errors.AsType[*fs.PathError](err); err != nil && !unread {
		err = damaged(err)
	}
	return manifest, text, err
}

// inspectTable gives a table to f, in memory. So whatever fails after the reading is damage.
func inspectTable(path string, f func(*table.Table) error) error {
	data, err := readNeeded(path)
	if err != nil {
		return err
	}
	err = guarded(func() error {
		t, err := parseTable(data)
		if err != nil {
			return err
		}
		return f(t)
	})
	if err != nil {
		return damaged(err)
	}
	return nil
}

// parseTable may panic.
func parseTable(data []byte) (*table.Table, error) {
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
