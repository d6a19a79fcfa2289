package express

import (
	"errors"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// waiter lets a goroutine wait for a descriptor in Go's poller, which at other times does not watch it.
type waiter struct {
	// File is an epoll instance that holds only the watched descriptor. Closing it ends a wait.
	*os.File
	raw     syscall.RawConn
	watched int
	waiting atomic.Bool
}

func newWaiter(watched int) (*waiter, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	err = errors.Join(unix.SetNonblock(fd, true), unix.EpollCtl(fd, unix.EPOLL_CTL_ADD, watched, &unix.EpollEvent{}))
	w := &waiter{File: os.NewFile(uintptr(fd), "waiter"), watched: watched}
	if err == nil {
		w.raw, err = w.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

// until calls done at once, and whenever more may be there to read, until it
// returns true or the waiter is interrupted or closed. Only that makes its calls fail.
func (w *waiter) until(done func() bool) {
	_ = w.SetReadDeadline(time.Time{})
	w.waiting.Store(true)
	w.watch(unix.EPOLLIN)
	_ = w.raw.Read(func(uintptr) bool { return done() })
	w.watch(0)
	w.waiting.Store(false)
}

func (w *waiter) interrupt() {
	if w.waiting.Load() && w.waiting.Swap(false) {
		_ = w.SetReadDeadline(time.Unix(0, 1))
	}
}

func (w *waiter) watch(events uint32) {
	_ = w.raw.Control(func(fd uintptr) {
		_ = unix.EpollCtl(int(fd), unix.EPOLL_CTL_MOD, w.watched, &unix.EpollEvent{Events: events})
	})
}
