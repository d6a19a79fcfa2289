package badgerdisk

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/store"
)

const (
	crashedValues = 40
	crashedSize   = 5000 // more than a block of a table
)

// crashed returns the files of a database as a crash leaves them, with half
// of its values in a table and half in the write-ahead log.
func crashed(t testing.TB) string {
	b := open(t, t.TempDir())
	defer b.Close()
	for n := range crashedValues {
		b.Put(strconv.Itoa(n), valueOf(n, crashedSize))
		if check(t, b.Sync()); n == crashedValues/2 {
			check(t, b.Reclaim())
		}
	}
	dir := copyOf(t, b.dir)
	for _, path := range filesOf(dir, walExt, valueLogExt) { // the rest is zeros
		check(t, os.Truncate(path, crashedValues*crashedSize*6/10))
	}
	return dir
}

func copyOf(t testing.TB, dir string) string {
	to := filepath.Join(t.TempDir(), "db")
	check(t, os.CopyFS(to, os.DirFS(dir)))
	return to
}

// soundValues counts the values that are left, and fails at a wrong one.
func soundValues(t *testing.T, b *Disk) (sound int) {
	t.Helper()
	for n := range crashedValues {
		value, err := b.Get(strconv.Itoa(n))
		if err != nil || value != nil && !bytes.Equal(value, valueOf(n, crashedSize)) {
			t.Fatalf("value %d is wrong: %v", n, err)
		}
		if value != nil {
			sound++
		}
	}
	return sound
}

// reopen returns the number of values that a damaged database still gives.
func reopen(t *testing.T, dir string) (sound int, noticed bool) {
	t.Helper()
	b, err := Open(dir)
	if noticed = errors.Is(err, store.ErrDamaged); noticed {
		b, err = Salvage(dir)
	}
	check(t, err)
	defer b.Close()
	b.Put("new", []byte{1})
	check(t, b.Sync())
	return soundValues(t, b), noticed
}

func flipAt(offset int) func(string) error {
	return func(path string) error {
		data, err := os.ReadFile(path)
		if err != nil || len(data) == 0 {
			return err
		}
		data[(offset%len(data)+len(data))%len(data)] ^= 0xff
		return os.WriteFile(path, data, 0o600)
	}
}

func cutTo(size int64) func(string) error {
	return func(path string) error { return os.Truncate(path, size) }
}

func TestDamageIsNoticedAndTheRestSalvaged(t *testing.T) {
	t.Parallel()
	sound := crashed(t)
	const half = crashedValues/2 - 1
	for _, c := range []struct {
		name, files string
		damage      func(path string) error
		least       int
	}{
		{"a value in a table", "*.sst", flipAt(20_000), crashedValues - 1},
		{"the index of a table", "*.sst", flipAt(-40), half},
		{"the last byte of a table", "*.sst", flipAt(-1), half},
		{"half a table", "*.sst", cutTo(50_000), half},
		{"an empty table", "*.sst", cutTo(0), half},
		{"no table", "*.sst", os.Remove, half},
		{"a value in the log", "*.mem", flipAt(50_000), half + 9},
		{"the head of the log", "*.mem", flipAt(0), half},
		{"half the log", "*.mem", cutTo(50_000), half + 9},
		{"no log", "*.mem", os.Remove, half},
		{"the manifest", "MANIFEST", flipAt(-1), crashedValues},
		{"an empty manifest", "MANIFEST", cutTo(0), crashedValues},
		{"no manifest", "MANIFEST", os.Remove, crashedValues},
		{"the keys", "KEYREGISTRY", flipAt(20), crashedValues},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := copyOf(t, sound)
			paths, _ := filepath.Glob(filepath.Join(dir, c.files))
			check(t, c.damage(paths[0]))
			if left, noticed := reopen(t, dir); !noticed || left < c.least {
				t.Errorf("noticed: %v; %d values are left, and %d should be", noticed, left, c.least)
			}
		})
	}
}

// FuzzDamage changes one file. The process must live, and no loss go unnoticed.
func FuzzDamage(f *testing.F) {
	sound := crashed(f)
	entries, err := os.ReadDir(sound)
	check(f, err)
	entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool { return e.Name() == "LOCK" })
	for file := range entries {
		f.Add(uint8(file), 9, false)
		f.Add(uint8(file), 9, true)
	}
	f.Fuzz(func(t *testing.T, file uint8, offset int, cut bool) {
		dir := copyOf(t, sound)
		damage := flipAt(offset)
		if cut {
			damage = cutTo(int64(uint(offset) % (crashedValues * crashedSize)))
		}
		name := entries[int(file)%len(entries)].Name()
		check(t, damage(filepath.Join(dir, name)))
		// A manifest that is cut short looks like a crash. The store's users find the gap in their keys.
		if left, noticed := reopen(t, dir); !noticed && left != crashedValues && name != "MANIFEST" {
			t.Errorf("damage to %s silently left %d of %d values", name, left, crashedValues)
		}
	})
}
