package fedpro

import (
	"bufio"
	"net"
	"sync"

	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

// socketBuffer bounds the kernel's share of what is lost with the node. A client must be able to send all that again.
const socketBuffer = 1 << 20

// socket carries frames, by any transport. It implements connection.Socket.
type socket struct {
	// raw is the lowest layer. Closing it never blocks.
	raw   *silenceLimited
	in    *bufio.Reader
	write func(frames [][]byte) error
	// acknowledge has the kernel acknowledge what has arrived.
	acknowledge func()

	writable, readable, closed chan struct{}
	closing                    sync.Once
}

func newSocket(conn net.Conn) *socket {
	return &socket{
		raw: &silenceLimited{Conn: conn}, acknowledge: quickAck(conn),
		writable: make(chan struct{}, 1), readable: make(chan struct{}, 1), closed: make(chan struct{}),
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (s *socket) Writable() { signal(s.writable) }
func (s *socket) Readable() { signal(s.readable) }

func (s *socket) Close() {
	s.closing.Do(func() {
		close(s.closed)
		s.raw.Close()
	})
}

// await reports whether a signal has come before the socket was closed.
func (s *socket) await(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	case <-s.closed:
		return false
	}
}

// serve carries the frames of a connection that has attached the socket, until the socket is closed.
func (s *socket) serve(c *connection.Connection) error {
	if tcp, ok := s.raw.Conn.(*net.TCPConn); ok {
		_ = tcp.SetReadBuffer(socketBuffer) // without it a client may need a longer history
	}
	var writing sync.WaitGroup
	defer writing.Wait()
	writing.Go(func() { c.Detach(s, s.keepWriting(c)) })
	err := s.keepReading(c)
	c.Detach(s, err)
	return err
}

func (s *socket) keepReading(c *connection.Connection) error {
	open := true
	limit := func(claimed uint32) uint32 {
		for ; open; open = s.await(s.readable) {
			if most := c.ReadLimit(s, claimed); most > 0 {
				return most
			}
		}
		return 0
	}
	for {
		f, err := frame.Read(s.in, limit)
		if !open {
			return connection.ErrDetached
		} else if err != nil {
			return err
		}
		if err := c.Receive(s, f); err != nil {
			return err
		}
		if f.Type == frame.CallbackResponse && s.in.Buffered() == 0 {
			s.acknowledge()
		}
	}
}

func (s *socket) keepWriting(c *connection.Connection) error {
	var batch [][]byte
	for s.await(s.writable) {
		for batch = c.Next(s, batch[:0]); len(batch) > 0; batch = c.Next(s, batch[:0]) {
			if err := s.write(batch); err != nil {
				return err
			}
			clear(batch)
		}
	}
	return nil
}
