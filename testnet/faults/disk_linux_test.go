package faults

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// moveToSmallDisk gives a node a disk of 64 MiB to itself, and returns where
// that is mounted. It must be called in a sandbox.
func (l *lab) moveToSmallDisk(n *testnet.Node) (disk string) {
	t := l.t
	t.Helper()
	disk = t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=64m"); err != nil {
		testmode.Unavailable(t, "cannot mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { check(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	folder := filepath.Join(disk, "node")
	check(t, n.Stop(l.context()))
	check(t, errors.Join(os.CopyFS(folder, os.DirFS(n.Dir())), os.RemoveAll(n.Dir()), os.Symlink(folder, n.Dir())))
	l.restart(n)
	l.awaitWhole(l.Nodes()...)
	return disk
}

// fill takes all but some bytes of a disk, with a file that it returns.
func fill(t *testing.T, disk string, leave int64) string {
	t.Helper()
	file, err := os.OpenFile(filepath.Join(disk, "filler"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	check(t, err)
	defer file.Close()
	var stat syscall.Statfs_t
	check(t, syscall.Statfs(disk, &stat))
	if _, err := file.Write(make([]byte, int64(stat.Bavail)*int64(os.Getpagesize())-leave)); !errors.Is(err, syscall.ENOSPC) {
		check(t, err)
	}
	return file.Name()
}

func TestADiskFillsWithResults(t *testing.T) {
	long(t)
	sandboxed(t, func() {
		l := startLab(t, 3, testnet.Config{})
		cramped, witness := l.Nodes()[0], l.Nodes()[1]
		l.moveToSmallDisk(cramped)
		r := l.submit(witness, spec{federates: 3, until: 200, padding: 9000}) // 40 MB
		r.signal(releaseFile)
		wantText(t, "the reason", l.awaitState(witness, cramped, node.Full).Reason, "is full", "make room")
		r.finish(cramped)

		check(t, l.client(cramped).Remove(l.context(), r.id))
		l.awaitState(witness, cramped, node.Up)
		l.submit(cramped, spec{federates: 3, until: 100}).finish(l.Nodes()...)
	})
}

func TestADiskFillsAllAtOnce(t *testing.T) {
	quick(t)
	sandboxed(t, func() {
		l := startLab(t, 3, testnet.Config{Flags: hasty})
		cramped, witness := l.Nodes()[0], l.Nodes()[1]
		disk := l.moveToSmallDisk(cramped)
		r := l.submit(witness, spec{federates: 3})
		r.advance(cramped)
		// A write that is under way when the very last page goes would end the process.
		filler := fill(t, disk, 1<<20)
		wantText(t, "the reason", l.awaitState(cramped, cramped, node.Full).Reason, "is full", "make room")
		r.placed(witness, cramped)
		fill(t, disk, 0)
		r.advance(witness)
		check(t, os.Remove(filler))
		l.awaitWhole(l.Nodes()...)
		r.advance(cramped)

		check(t, cramped.Kill())
		fill(t, disk, 0)
		if err := cramped.Restart(l.context()); err == nil {
			t.Fatal("a node started on a full disk")
		} else {
			wantText(t, "the error", err.Error(), "make room")
		}
		check(t, os.Remove(filler))
		l.restart(cramped)
		r.finish(l.Nodes()...)
	})
}
