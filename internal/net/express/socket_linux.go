package express

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// keptBuffer is the most that an idle connection holds on to, each way.
const keptBuffer = 512 << 10

// socket lies beneath TLS. Once it is detached from Go's poller, neither Read
// nor Write blocks. What the kernel does not take at once is the backlog, which
// a goroutine writes; whoever can wait does so before it adds more.
type socket struct {
	net.Conn
	detached bool

	// inUse keeps the descriptor's number from being given out again during a call.
	inUse sync.RWMutex
	fd    int // -1 once closed

	// reads is how many more may be tried.
	reads int

	mu     sync.Mutex
	queued []byte
	// corked gathers the TLS records of one packet into one system call.
	corked bool
	// drained is nil unless there is a backlog.
	drained chan struct{}
	err     error
}

// detach replaces the descriptor by a copy that Go does not watch. Otherwise
// each packet would also wake an idle thread of the scheduler.
func (s *socket) detach() error {
	raw, err := s.Conn.(syscall.Conn).SyscallConn()
	if err != nil {
		return err
	}
	if failed := raw.Control(func(fd uintptr) { s.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }); failed != nil || err != nil {
		return errors.Join(failed, err)
	}
	s.detached = true
	return s.Conn.Close()
}

// transfer reads or writes without telling Go's scheduler, which would wake its monitor.
func (s *socket) transfer(trap uintptr, p []byte) (int, error) {
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	for s.fd >= 0 {
		switch n, _, errno := unix.RawSyscall6(trap, uintptr(s.fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0); errno {
		case 0:
			return int(n), nil
		case unix.EINTR:
		case unix.EAGAIN:
			return 0, errWouldBlock
		default:
			return 0, os.NewSyscallError("socket", errno)
		}
	}
	return 0, net.ErrClosed
}

// errWouldBlock is temporary, so TLS keeps what it has read of a record.
var errWouldBlock error = unix.EAGAIN

func (s *socket) Read(p []byte) (int, error) {
	if !s.detached {
		return s.Conn.Read(p)
	} else if s.reads == 0 {
		return 0, errWouldBlock
	}
	n, err := s.transfer(unix.SYS_RECVFROM, p)
	s.reads--
	if n < len(p) { // the socket is empty now, so another read is not worth a system call
		s.reads = 0
	}
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (s *socket) Write(p []byte) (int, error) {
	if !s.detached {
		return s.Conn.Write(p)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return 0, s.err
	}
	s.queued = append(s.queued, p...)
	s.flush()
	return len(p), nil
}

func (s *socket) cork(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.corked = on
	s.flush()
}

func (s *socket) flush() {
	if s.corked || s.drained != nil || len(s.queued) == 0 {
		return
	}
	if n, _ := s.transfer(unix.SYS_SENDTO, s.queued); n < len(s.queued) { // drain meets an error again
		s.drained = make(chan struct{})
		go s.drain(s.queued[n:])
		s.queued = nil
	} else if cap(s.queued) > keptBuffer {
		s.queued = nil
	} else {
		s.queued = s.queued[:0]
	}
}

func (s *socket) drain(backlog []byte) {
	for len(backlog) > 0 {
		err := s.writeAll(backlog)
		s.mu.Lock()
		backlog, s.queued = s.queued, nil
		if err != nil {
			backlog, s.err = nil, err
			s.shutDown() // which tells the reader
		}
		if len(backlog) == 0 {
			close(s.drained)
			s.drained = nil
		}
		s.mu.Unlock()
	}
}

func (s *socket) writeAll(p []byte) error {
	for len(p) > 0 {
		n, err := s.transfer(unix.SYS_SENDTO, p)
		p = p[n:]
		if errors.Is(err, errWouldBlock) {
			s.use(func(fd int) { _, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, -1) }) // the next write tells
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (s *socket) use(call func(fd int)) {
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	if s.fd >= 0 {
		call(s.fd)
	}
}

// backlog returns nil, or a channel that is closed when the backlog has gone.
func (s *socket) backlog() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.drained
}

func (s *socket) shutDown() {
	s.use(func(fd int) { _ = unix.Shutdown(fd, unix.SHUT_RDWR) }) // it may be down already
}

func (s *socket) Close() (err error) {
	if !s.detached {
		return s.Conn.Close()
	}
	s.shutDown() // ends the wait in writeAll
	s.inUse.Lock()
	defer s.inUse.Unlock()
	if s.fd >= 0 {
		s.fd, err = -1, unix.Close(s.fd)
	}
	return err
}

func (s *socket) SetWriteDeadline(t time.Time) error {
	if s.detached {
		return nil
	}
	return s.Conn.SetWriteDeadline(t)
}
