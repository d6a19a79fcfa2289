package express

import (
	"cmp"
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// maxUnread is far more than the windows of a node's streams allow.
const maxUnread = 256 << 20

var errFlood = errors.New("the peer sent more than its streams allow")

// streams is the connection as yamux sees it.
type streams struct {
	net.Conn
	lane     *Lane
	forget   func()
	deadline atomic.Pointer[time.Time]

	mu      sync.Mutex
	arrived sync.Cond
	records [][]byte
	unread  int
	err     error
}

func (s *streams) arrive(record []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unread += len(record)
	if s.unread > maxUnread {
		return errFlood
	}
	s.records = append(s.records, record)
	s.arrived.Signal()
	return nil
}

func (s *streams) fail(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = cmp.Or(s.err, err)
	s.arrived.Signal()
}

func (s *streams) Read(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.records) == 0 {
		if s.err != nil {
			return 0, s.err
		}
		s.arrived.Wait()
	}
	n := copy(p, s.records[0])
	s.records[0], s.unread = s.records[0][n:], s.unread-n
	if len(s.records[0]) == 0 {
		s.records[0], s.records = nil, s.records[1:]
	}
	return n, nil
}

// Write takes one of yamux's frames, which are far below the limit of a record.
func (s *streams) Write(p []byte) (int, error) {
	if err := s.lane.write(0, p); err != nil {
		return 0, err
	}
	// The deadline is looked at now and then, since yamux moves it to end a write.
	for backlog := s.lane.Backlog(); backlog != nil; {
		select {
		case <-backlog:
			backlog = nil
		case <-time.After(50 * time.Millisecond):
			if t := s.deadline.Load(); t != nil && !t.IsZero() && time.Now().After(*t) {
				return 0, os.ErrDeadlineExceeded
			}
		}
	}
	return len(p), nil
}

func (s *streams) SetWriteDeadline(t time.Time) error {
	s.deadline.Store(&t)
	return nil
}

func (s *streams) Close() error {
	s.forget()
	s.fail(net.ErrClosed)
	return s.Conn.Close()
}
