package express

import (
	"errors"
	"fmt"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// spin is how long Await keeps its core awake: waking one can take as long
	// as a round trip. It stops if others have used the core for as long as contended.
	spin      = 150 * time.Microsecond
	contended = 50 * time.Microsecond
	// linger is how long Await keeps its thread before it leaves the wait to Go.
	linger = 2 * time.Millisecond
	// kickID stands for the descriptor that ends a wait. Lanes have numbers from 1.
	kickID        = 0
	eventsPerWait = 32
)

// awaiting counts the goroutines in Await, of all nodes in the process. Each
// holds on to a processor of Go's, and one must be left for the others.
var awaiting atomic.Int32

// Poller reads the lanes of one host. It is safe for concurrent use.
type Poller struct {
	// inUse keeps the descriptors open during a call.
	inUse       sync.RWMutex
	epoll, kick int
	waiter      *waiter // for the background reader
	closed      atomic.Bool
	processors  int32

	mu     sync.RWMutex
	lanes  map[int32]*Lane
	lastID int32

	// reader is held by the federate that reads, which may be blocked.
	reader       sync.Mutex
	events       [eventsPerWait]unix.EpollEvent
	blocked      atomic.Bool
	federateRead atomic.Bool // a federate has read since the background reader last looked
	handBack     chan struct{}
	done         chan struct{}
}

// NewPoller starts a poller without connections.
func NewPoller() (_ *Poller, err error) {
	p := &Poller{lanes: map[int32]*Lane{}, processors: int32(runtime.GOMAXPROCS(0)), handBack: make(chan struct{}, 1), done: make(chan struct{})}
	if p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, fmt.Errorf("cannot watch sockets: %w", err)
	}
	if p.kick, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK); err == nil {
		if err = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, p.kick, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: kickID}); err == nil {
			p.waiter, err = newWaiter(p.epoll)
		}
		if err == nil {
			go (&background{Poller: p}).run()
			return p, nil
		}
		unix.Close(p.kick)
	}
	unix.Close(p.epoll)
	return nil, fmt.Errorf("cannot watch sockets: %w", err)
}

// Close must be called after the host is closed.
func (p *Poller) Close() error {
	if p.closed.Swap(true) {
		return nil
	}
	err := p.waiter.Close()
	<-p.done
	p.inUse.Lock()
	defer p.inUse.Unlock()
	err = errors.Join(err, unix.Close(p.epoll), unix.Close(p.kick))
	p.epoll, p.kick = -1, -1
	return err
}

// watch begins to read a lane, and returns its number for forget.
func (p *Poller) watch(l *Lane) (id int32, err error) {
	p.mu.Lock()
	p.lastID = max(1, p.lastID+1)
	id, p.lanes[p.lastID] = p.lastID, l
	p.mu.Unlock()
	return id, p.control(unix.EPOLL_CTL_ADD, id, l)
}

func (p *Poller) forget(id int32) {
	p.mu.Lock()
	l := p.lanes[id]
	delete(p.lanes, id)
	p.mu.Unlock()
	if l != nil {
		_ = p.control(unix.EPOLL_CTL_DEL, id, l) // closing either would do it too
	}
}

func (p *Poller) control(op int, id int32, l *Lane) (err error) {
	p.inUse.RLock()
	defer p.inUse.RUnlock()
	err = net.ErrClosed
	l.socket.use(func(fd int) { err = unix.EpollCtl(p.epoll, op, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: id}) })
	return err
}

func (p *Poller) pump(events []unix.EpollEvent) {
	for _, e := range events {
		p.mu.RLock()
		l := p.lanes[e.Fd]
		p.mu.RUnlock()
		if l != nil && !l.pump() {
			p.forget(e.Fd)
		}
	}
}

// wait blocks the thread without telling Go's scheduler, to which it looks busy.
// The signal with which the scheduler preempts a goroutine ends the wait.
func (p *Poller) wait(events []unix.EpollEvent, milliseconds uintptr) []unix.EpollEvent {
	p.inUse.RLock()
	defer p.inUse.RUnlock()
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), milliseconds, 0, 0)
	if errno != 0 {
		return nil
	}
	return events[:n]
}

// takeOver has the background reader stand back, or each packet would wake a thread for it too.
func (p *Poller) takeOver() {
	p.federateRead.Store(true)
	p.waiter.interrupt()
}

// Poll delivers the packets that have arrived. While it is called often, no
// other thread is woken for them.
func (p *Poller) Poll() {
	if p.reader.TryLock() {
		p.takeOver()
		p.pump(p.wait(p.events[:], 0))
		p.reader.Unlock()
	}
}

// Await delivers packets until it can receive from woken, and reports whether it
// has. It gives up after a moment, and at once if another goroutine is reading.
// Whoever makes woken ready must then call Kick.
func (p *Poller) Await(woken <-chan struct{}) bool {
	if !p.reader.TryLock() {
		return false
	}
	defer p.reader.Unlock()
	allowed := awaiting.Add(1) < p.processors
	defer awaiting.Add(-1)
	spinning := true
	for start, waited := time.Now(), time.Duration(0); allowed && waited < linger; {
		p.takeOver()
		var timeout uintptr
		spinning = spinning && waited < spin
		if !spinning {
			timeout = uintptr(linger / time.Millisecond)
			p.blocked.Store(true)
		}
		if ready(woken) {
			p.blocked.Store(false)
			return true
		}
		events := p.wait(p.events[:], timeout)
		p.blocked.Store(false)
		before := waited
		if len(events) > 0 {
			p.pump(events)
		} else if spinning {
			unix.RawSyscallNoError(unix.SYS_SCHED_YIELD, 0, 0, 0)
		}
		waited = time.Since(start)
		spinning = spinning && (len(events) > 0 || waited-before < contended)
	}
	p.federateRead.Store(false)
	select {
	case p.handBack <- struct{}{}:
	default:
	}
	return false
}

func ready(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// Kick has Await look at its channel.
func (p *Poller) Kick() {
	if !p.blocked.Load() {
		return
	}
	p.inUse.RLock()
	defer p.inUse.RUnlock()
	_, _ = unix.Write(p.kick, []byte{1, 0, 0, 0, 0, 0, 0, 0}) // the count need never be read, since only its rise matters
}
