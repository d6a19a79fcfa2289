package badgerdisk

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/store"
)

// limited runs f under a limit of the whole process, so its test must not be parallel.
func limited(t *testing.T, resource int, limit uint64, f func()) {
	t.Helper()
	var old syscall.Rlimit
	check(t, syscall.Getrlimit(resource, &old))
	check(t, syscall.Setrlimit(resource, &syscall.Rlimit{Cur: limit, Max: old.Max}))
	defer func() { check(t, syscall.Setrlimit(resource, &old)) }()
	f()
}

func wantFault(t *testing.T, err error, advice string) {
	t.Helper()
	if err == nil || errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), advice) {
		t.Fatalf("want a fault that says %q, got %v", advice, err)
	}
}

func wantValues(t *testing.T, dir string) {
	t.Helper()
	if left, _ := reopen(t, dir); left < crashedValues {
		t.Errorf("%d values are left, and %d should be", left, crashedValues)
	}
}

// unreadable makes a file one whose reads fail, even for root, until the function that it returns is called.
func unreadable(t *testing.T, path string) (mend func()) {
	kept := filepath.Join(t.TempDir(), "kept")
	check(t, errors.Join(os.Rename(path, kept), os.Symlink("/proc/self/mem", path))) // nothing is mapped at address 0
	return func() {
		links, _ := filepath.Glob(filepath.Join(filepath.Dir(path)+"*", "*"))
		for _, link := range links { // a salvage may have moved it
			if _, err := os.Readlink(link); err == nil {
				check(t, os.Rename(kept, link))
			}
		}
	}
}

func TestAFaultOfTheMachineIsNoDamage(t *testing.T) {
	sound := crashed(t)
	t.Run("file size", func(t *testing.T) {
		dir := copyOf(t, sound)
		limited(t, syscall.RLIMIT_FSIZE, 1<<20, func() {
			_, err := Open(dir)
			wantFault(t, err, "ulimit -f")
		})
		wantValues(t, dir)
	})
	t.Run("open files", func(t *testing.T) {
		dir := copyOf(t, sound)
		limited(t, syscall.RLIMIT_NOFILE, 0, func() {
			_, err := Open(dir)
			wantFault(t, err, "ulimit -n")
		})
		wantValues(t, dir)
	})
	for _, files := range []string{"*.sst", "MANIFEST"} {
		t.Run("reading "+files, func(t *testing.T) {
			dir := copyOf(t, sound)
			paths, _ := filepath.Glob(filepath.Join(dir, files))
			mend := unreadable(t, paths[0])
			_, err := Open(dir)
			wantFault(t, err, "check the disk")
			mend()
			wantValues(t, dir)
		})
	}
}

func TestASalvageThatTheMachineStopsGoesOnLater(t *testing.T) {
	sound := crashed(t)
	check(t, os.Remove(filepath.Join(sound, "MANIFEST")))

	dir := copyOf(t, sound)
	limited(t, syscall.RLIMIT_FSIZE, 1<<20, func() {
		_, err := Salvage(dir)
		wantFault(t, err, "ulimit -f")
	})
	wantValues(t, dir)

	dir = copyOf(t, sound)
	mend := unreadable(t, filesOf(dir, tableExt)[0])
	_, err := Salvage(dir)
	wantFault(t, err, "check the disk")
	mend()
	wantValues(t, dir)
}

func TestAFailedWriteRetiresTheDatabaseAndLosesNothing(t *testing.T) {
	b := open(t, t.TempDir())
	var told, err error
	b.OnFailure(func(err error) { told = err })
	synced := -1
	limited(t, syscall.RLIMIT_FSIZE, 6<<20, func() { // a table fits, and a new log does not
		for ; err == nil && synced < 100; synced++ {
			b.Put(strconv.Itoa(synced+1), valueOf(synced+1, store.MaxValue))
			err = b.Sync()
		}
	})
	wantFault(t, err, "ulimit -f")
	wantFault(t, told, "ulimit -f")
	wantFault(t, b.Sync(), "ulimit -f") // Badger would end the process
	_, err = b.Get("0")
	wantFault(t, err, "ulimit -f")
	db := b.db
	check(t, errors.Join(b.Close(), db.Close())) // the second stands for the end of the process

	b = open(t, b.dir)
	defer b.Close()
	for n := range synced {
		if value, err := b.Get(strconv.Itoa(n)); err != nil || !bytes.Equal(value, valueOf(n, store.MaxValue)) {
			t.Errorf("value %d of %d is lost: %v", n, synced, err)
		}
	}
}

func TestAPageThatCannotBeReadIsAnError(t *testing.T) {
	t.Parallel()
	b := open(t, crashed(t))
	defer b.Close()
	for _, path := range filesOf(b.dir, tableExt) {
		check(t, os.Truncate(path, 0)) // the system answers as for a bad sector, with SIGBUS
	}
	_, err := b.Get("0")
	wantFault(t, err, "check the disk")
}

func TestALockThatAChildStillSharesIsWaitedFor(t *testing.T) {
	dir := t.TempDir()
	shared, err := os.Open(dir)
	check(t, err)
	check(t, syscall.Flock(int(shared.Fd()), syscall.LOCK_EX))
	defer time.AfterFunc(100*time.Millisecond, func() { shared.Close() }).Stop() // the child's exec
	check(t, open(t, dir).Close())
}
