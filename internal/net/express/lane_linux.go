package express

import (
	"encoding/binary"
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// A record's head is its length and, in the top bit, its kind.
const (
	headSize = 4
	isPacket = 1 << 31
	// tlsRecord is the most that TLS encrypts at once.
	tlsRecord = 16 << 10
	// readsPerTurn keeps one busy lane from holding up the others.
	readsPerTurn = 8
)

var errUnwanted = errors.New("the peer sent a record that is too large, or a packet that nobody asked for")

// Lane carries packets both ways, in order, for as long as its connection lasts.
// It is safe for concurrent use.
type Lane struct {
	secure  net.Conn
	socket  *socket
	streams *streams
	receive atomic.Pointer[func([]byte)]

	writing sync.Mutex
	record  []byte

	reading sync.Mutex
	head    [headSize]byte
	body    []byte // nil while the head is being read
	got     int
	err     error
}

// Listen has receive get the packets, which it may keep. A packet that comes
// before this call ends the connection, so the peer must wait to be told.
func (l *Lane) Listen(receive func(packet []byte)) { l.receive.Store(&receive) }

// Send never blocks. The caller must heed Backlog.
func (l *Lane) Send(packet []byte) error { return l.write(isPacket, packet) }

// Backlog returns nil if the kernel has all that was sent, and otherwise a
// channel that is closed when it has, or the connection has failed.
func (l *Lane) Backlog() <-chan struct{} { return l.socket.backlog() }

func (l *Lane) write(kind uint32, body []byte) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.socket.cork(true)
	defer l.socket.cork(false)
	first := min(len(body), tlsRecord-headSize)
	l.record = append(binary.LittleEndian.AppendUint32(l.record[:0], kind|uint32(len(body))), body[:first]...)
	_, err := l.secure.Write(l.record)
	if err == nil && first < len(body) {
		_, err = l.secure.Write(body[first:])
	}
	return err
}

// pump delivers what has arrived, and reports whether the connection still stands.
func (l *Lane) pump() bool {
	l.reading.Lock()
	defer l.reading.Unlock()
	for l.socket.reads = readsPerTurn; l.err == nil; {
		err := l.read()
		if err == errWouldBlock { //nolint:errorlint // it is never wrapped, and this is hot
			return true
		}
		l.err = err
	}
	l.streams.fail(l.err)
	return false
}

// read gets some more of a record.
func (l *Lane) read() error {
	part := l.body
	if part == nil {
		part = l.head[:]
	}
	n, err := l.secure.Read(part[l.got:])
	l.got += n
	if l.got < len(part) {
		return err
	}
	head, receive := binary.LittleEndian.Uint32(l.head[:]), l.receive.Load()
	size, body := int(head&^isPacket), l.body
	l.got, l.body = 0, nil
	switch {
	case size == 0 || size > wire.Link.MaxMessage() || head&isPacket != 0 && receive == nil:
		return errUnwanted
	case body == nil:
		l.body = make([]byte, size)
	case head&isPacket != 0:
		(*receive)(body)
	default:
		return l.streams.arrive(body)
	}
	return nil
}
