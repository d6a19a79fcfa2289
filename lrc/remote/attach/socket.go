package attach

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Magic starts the connection of an attached federate. No frame of the Federate Protocol starts so.
const Magic = "p2pfed attach\n"

// Limits of a socket, in bytes.
const (
	maxGreeting = 1 << 20
	// maxEntry is also the most that may wait to be written.
	maxEntry = 1 << 30
	// maxBacklog is where copies for taps are dropped.
	maxBacklog = 16 << 20
)

// hello opens a connection.
type hello struct {
	Version  int    `json:"version"`
	Password string `json:"password,omitempty"`
	// Pool is empty the first time.
	Pool   string `json:"pool,omitempty"`
	Number uint64 `json:"number"`
	Index  uint64 `json:"index"`
}

// welcome answers a hello, and comes again when its addresses change.
type welcome struct {
	Refusal      string `json:"refusal,omitempty"`
	Unauthorized bool   `json:"unauthorized,omitempty"`
	Pool         string `json:"pool,omitempty"`
	FailureTicks int    `json:"failure_ticks,omitempty"`
	// Addrs are those of the pool's nodes that take attached federates.
	Addrs []string `json:"addrs,omitempty"`
}

// isGreeting tells a hello or a welcome from an entry.
func isGreeting(message []byte) bool { return len(message) > 0 && message[0] == '{' }

// socket carries messages, each after its length. Sending never blocks.
type socket struct {
	conn net.Conn
	in   *bufio.Reader
	// silence is the longest wait for a byte.
	silence time.Duration
	wake    chan struct{}
	written chan struct{} // closed when the writer ends

	mu      sync.Mutex
	out     []byte
	closing bool
}

func newSocket(conn net.Conn, silence time.Duration) *socket {
	s := &socket{conn: conn, silence: silence, wake: make(chan struct{}, 1), written: make(chan struct{})}
	s.in = bufio.NewReaderSize(s, 64<<10)
	go s.keepWriting()
	return s
}

func (s *socket) Read(p []byte) (int, error) {
	_ = s.conn.SetReadDeadline(time.Now().Add(s.silence)) // Read fails too if this does
	return s.conn.Read(p)
}

func (s *socket) send(message []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closing:
	case len(s.out)+len(message) > maxEntry:
		s.closing, s.out = true, nil
	default:
		s.out = append(binary.AppendUvarint(s.out, uint64(len(message))), message...)
	}
	s.wakeWriter()
}

func (s *socket) backlogged() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.out) > maxBacklog
}

func (s *socket) wakeWriter() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func greet[T hello | welcome](s *socket, greeting T) {
	data, _ := json.Marshal(greeting) // these types always encode
	s.send(data)
}

func (s *socket) keepWriting() {
	defer close(s.written)
	defer s.conn.Close()
	var out []byte
	for closing := false; !closing; {
		<-s.wake
		if cap(out) > maxGreeting {
			out = nil
		}
		s.mu.Lock()
		out, s.out, closing = s.out, out[:0], s.closing
		s.mu.Unlock()
		if _, err := s.conn.Write(out); err != nil {
			return
		}
	}
}

// close gives what has been sent some time to leave.
func (s *socket) close(within time.Duration) {
	s.mu.Lock()
	s.closing = true
	s.mu.Unlock()
	_ = s.conn.SetWriteDeadline(time.Now().Add(within)) // it may be closed already
	s.wakeWriter()
	<-s.written
}

func (s *socket) receive(limit uint64) ([]byte, error) { return wire.ReadBytes(s.in, limit) }

func receiveGreeting[T hello | welcome](s *socket) (greeting T, err error) {
	data, err := s.receive(maxGreeting)
	if err == nil && json.Unmarshal(data, &greeting) != nil {
		err = errors.New("it does not speak p2pfed's protocol for attached federates")
	}
	return greeting, err
}
