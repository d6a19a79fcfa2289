package owner

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestMappedFilesAreNotTheNodesMemory(t *testing.T) {
	const size = 64 * mib
	f, err := os.Create(filepath.Join(t.TempDir(), "blocks"))
	if err != nil || f.Truncate(size) != nil {
		t.Fatal(err)
	}
	defer f.Close()
	growth := func(fd, flags int) int64 {
		before := new(Gauge).Sample(nil).OwnMemory
		data, err := unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, flags|unix.MAP_POPULATE)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = unix.Munmap(data) }()
		return new(Gauge).Sample(nil).OwnMemory - before
	}
	if file, anonymous := growth(int(f.Fd()), unix.MAP_SHARED), growth(-1, unix.MAP_PRIVATE|unix.MAP_ANON); file > size/2 || anonymous < size/2 {
		t.Errorf("a file of %d bytes counts as %d, and as much memory as %d", size, file, anonymous)
	}
}
