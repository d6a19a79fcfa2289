package express

import (
	"errors"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// bell lets a goroutine wait for a descriptor in Go's poller, which at other times does not watch it.
type bell struct {
	// File is an epoll instance that holds only the watched descriptor. Closing it ends a wait.
	*os.File
	raw     syscall.RawConn
	watched int
	waiting atomic.Bool
}

func newBell(watched int) (*bell, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	err = errors.Join(unix.SetNonblock(fd, true), unix.EpollCtl(fd, unix.EPOLL_CTL_ADD, watched, &unix.EpollEvent{}))
	b := &bell{File: os.NewFile(uintptr(fd), "bell"), watched: watched}
	if err == nil {
		b.raw, err = b.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

// until calls done at once, and whenever more may be there to read, until it
// returns true or the bell is interrupted or closed. Only that makes its calls fail.
func (b *bell) until(done func() bool) {
	_ = b.SetReadDeadline(time.Time{})
	b.waiting.Store(true)
	b.watch(unix.EPOLLIN)
	_ = b.raw.Read(func(uintptr) bool { return done() })
	b.watch(0)
	b.waiting.Store(false)
}

func (b *bell) interrupt() {
	if b.waiting.Load() && b.waiting.Swap(false) {
		_ = b.SetReadDeadline(time.Unix(0, 1))
	}
}

func (b *bell) watch(events uint32) {
	_ = b.raw.Control(func(fd uintptr) {
		_ = unix.EpollCtl(int(fd), unix.EPOLL_CTL_MOD, b.watched, &unix.EpollEvent{Events: events})
	})
}
