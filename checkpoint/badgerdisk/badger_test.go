package badgerdisk

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

const writerEnv = "P2PFED_STORE_WRITER"

func TestMain(m *testing.M) {
	if dir := os.Getenv(writerEnv); dir != "" {
		writeForEver(dir)
	}
	m.Run()
}

type failer interface {
	Helper()
	Fatal(...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t failer, dir string) *Disk {
	t.Helper()
	b, err := Open(dir)
	check(t, err)
	return b
}

// valueOf returns bytes that belong to one key.
func valueOf(n, size int) []byte {
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(n), byte(n >> 8), byte(n >> 16)}).Read(value)
	return value
}

func TestBadgerBehavesAsAMap(t *testing.T) {
	t.Parallel()
	b := open(t, t.TempDir())
	defer func() { b.Close() }()
	synced, current := map[string][]byte{}, map[string][]byte{}
	slow := 10 // opening takes a thousand times as long as the rest
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			key := rapid.StringMatching(`[ab]/[0-3]`).Draw(t, "key")
			switch step := rapid.IntRange(0, 9).Draw(t, "step"); {
			case step < 4:
				current[key] = valueOf(step, rapid.SampledFrom([]int{1, 100, 5000, store.MaxValue}).Draw(t, "size"))
				b.Put(key, current[key])
			case step < 6:
				delete(current, key)
				b.Delete(key)
			case step < 8 || slow == 0:
				check(t, b.Sync())
				synced = maps.Clone(current)
			case step == 8:
				check(t, b.Reclaim())
				synced, slow = maps.Clone(current), slow-1
			default:
				check(t, b.Close())
				b, current, slow = open(t, b.dir), maps.Clone(synced), slow-1
			}
			if got, err := b.Get(key); err != nil || !bytes.Equal(got, current[key]) {
				t.Fatalf("%s has %d bytes, not %d: %v", key, len(got), len(current[key]), err)
			}
		}
		if keys, err := b.Keys(""); err != nil || !slices.Equal(keys, slices.Sorted(maps.Keys(synced))) {
			t.Fatalf("the keys are %q: %v", keys, err)
		}
	})
}

func TestReclaimGivesSpaceBack(t *testing.T) {
	t.Parallel()
	b := open(t, t.TempDir())
	defer b.Close()
	const count = 80 // many transactions and tables
	for n := range count {
		b.Put(strconv.Itoa(n), valueOf(n, store.MaxValue))
	}
	check(t, b.Sync())
	for n := 1; n < count; n++ {
		b.Delete(strconv.Itoa(n))
	}
	check(t, b.Reclaim())
	var size int64
	for _, level := range b.db.Levels() {
		size += level.Size
	}
	if value, err := b.Get("0"); err != nil || !bytes.Equal(value, valueOf(0, store.MaxValue)) || size > 2*store.MaxValue {
		t.Errorf("the tables have %d bytes for one value of %d: %v", size, len(value), err)
	}
}

func TestUseAfterCloseIsAnError(t *testing.T) {
	t.Parallel()
	b := open(t, t.TempDir())
	check(t, errors.Join(b.Close(), b.Close()))
	b.Put("late", []byte{1})
	if _, err := b.Get("other"); err == nil || b.Sync() == nil || b.Reclaim() == nil {
		t.Error("a closed database was used")
	}
}

func TestADatabaseInUseIsNotCalledDamaged(t *testing.T) {
	t.Parallel()
	b := open(t, t.TempDir())
	defer b.Close()
	if _, err := Open(b.dir); err == nil || errors.Is(err, store.ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestEmptyLogsThatACrashLeavesAreNoDamage(t *testing.T) {
	t.Parallel()
	dir := crashed(t)
	for _, name := range []string{"00099.mem", "000099.vlog", "000099.sst"} {
		check(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	b := open(t, dir)
	defer b.Close()
	if n := soundValues(t, b); n != crashedValues {
		t.Errorf("%d of %d values are left", n, crashedValues)
	}
}

const writerSize = 100 << 10

// writeForEver keeps the last few values of a series, and prints each one's number once it is synced.
func writeForEver(dir string) {
	b, err := Open(dir)
	var last []byte
	if err == nil {
		last, err = b.Get("last")
	}
	n, _ := strconv.Atoi(string(last))
	for n++; err == nil; n++ {
		b.Put(strconv.Itoa(n), valueOf(n, writerSize))
		b.Put("last", []byte(strconv.Itoa(n)))
		b.Delete(strconv.Itoa(n - 20))
		if err = b.Sync(); err == nil {
			_, err = fmt.Println(n)
		}
		if err == nil && n%50 == 0 {
			err = b.Reclaim()
		}
	}
	panic(err)
}

func TestAKillLosesNothingThatWasSynced(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	program, err := os.Executable()
	check(t, err)
	for range testmode.Pick(3, 20, 200) {
		cmd := exec.CommandContext(t.Context(), program)
		cmd.Env, cmd.Stderr = append(os.Environ(), writerEnv+"="+dir), os.Stderr
		out, err := cmd.StdoutPipe()
		check(t, err)
		check(t, cmd.Start())
		synced, lines := 0, bufio.NewScanner(out)
		for left := 1 + rand.IntN(50); lines.Scan(); {
			synced, _ = strconv.Atoi(lines.Text())
			if left--; left == 0 {
				time.Sleep(rand.N(5 * time.Millisecond)) // the moment of the fault
				check(t, cmd.Process.Kill())
			}
		}
		_ = cmd.Wait() // it was killed
		b := open(t, dir)
		for n := max(1, synced-10); n <= max(1, synced); n++ {
			if value, err := b.Get(strconv.Itoa(n)); err != nil || !bytes.Equal(value, valueOf(n, writerSize)) {
				t.Fatalf("value %d of %d is lost: %v", n, synced, err)
			}
		}
		check(t, b.Close())
	}
}
