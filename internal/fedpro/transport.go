package fedpro

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/gorilla/websocket"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/lrc/remote/attach"
)

const (
	// handshakeTime bounds the wait for a connection's first frame.
	handshakeTime = 10 * time.Second
	maxRequest    = 64 << 10
	tlsHandshake  = 0x16
)

// silenceLimited fails a read that finds nothing for the time of silence, if that is set.
type silenceLimited struct {
	net.Conn
	silence time.Duration
	// renewed is when the deadline was last set. That is slow, so it is done rarely.
	renewed time.Time
}

func (c *silenceLimited) Read(p []byte) (int, error) {
	if slack := c.silence / 16; slack > 0 && time.Since(c.renewed) > slack {
		c.renewed = time.Now()
		_ = c.SetReadDeadline(c.renewed.Add(c.silence + slack)) // Read fails too if this does
	}
	return c.Conn.Read(p)
}

// peeked is a connection whose first bytes have been looked at.
type peeked struct {
	net.Conn
	in *bufio.Reader
}

func (p peeked) Read(b []byte) (int, error) { return p.in.Read(b) }

// peek returns a connection's first byte, or 0.
func peek(conn net.Conn) (peeked, byte) {
	p := peeked{conn, bufio.NewReaderSize(conn, 32<<10)}
	if first, err := p.in.Peek(1); err == nil {
		return p, first[0]
	}
	return p, 0
}

// negotiate finds out which transport a socket uses, and sets it up for frames. For an attached federate it returns a connection instead.
func (srv *Server) negotiate(s *socket) (attached net.Conn, err error) {
	conn, first := peek(s.raw)
	if first == tlsHandshake {
		secure := tls.Server(conn, srv.tls)
		if err := secure.Handshake(); err != nil {
			return nil, frame.Malformedf("TLS has failed: %v", err)
		}
		conn, first = peek(secure)
	} else if srv.cfg.OnlyTLS {
		return nil, frame.Malformed("this node takes only TLS")
	}
	switch first {
	case attach.Magic[0]:
		magic := make([]byte, len(attach.Magic))
		if _, err := io.ReadFull(conn, magic); err != nil || string(magic) != attach.Magic {
			return nil, frame.Malformed("it speaks another protocol")
		}
		return conn, nil
	case http.MethodGet[0]:
		return nil, srv.upgrade(s, conn)
	}
	out := bufio.NewWriterSize(conn.Conn, 32<<10)
	s.in, s.write = conn.in, func(frames [][]byte) error {
		for _, f := range frames {
			_, _ = out.Write(f) // Flush reports it
		}
		return out.Flush()
	}
	return nil, nil
}

func (srv *Server) upgrade(s *socket, conn net.Conn) error {
	request, err := http.ReadRequest(bufio.NewReader(io.LimitReader(conn, maxRequest)))
	if err != nil {
		return frame.Malformedf("its HTTP request cannot be read: %v", err)
	}
	upgrader := websocket.Upgrader{
		// Any web page could otherwise reach a port that trusts its own machine.
		CheckOrigin: func(r *http.Request) bool { return r.Header.Get("Origin") == "" || srv.cfg.Password != "" },
		Error: func(_ http.ResponseWriter, _ *http.Request, status int, _ error) {
			_, _ = fmt.Fprintf(conn, "HTTP/1.1 %d %s\r\nContent-Type: text/plain\r\nConnection: close\r\n\r\n"+
				"This port serves the HLA Federate Protocol. Web pages may use it only if the node has a password.\n", status, http.StatusText(status))
		},
	}
	ws, err := upgrader.Upgrade(hijacked{conn: conn}, request, nil)
	if err != nil {
		return frame.Malformed(err.Error())
	}
	s.in, s.write = bufio.NewReader(&messages{ws: ws}), func(frames [][]byte) (err error) {
		for i := 0; i < len(frames) && err == nil; i++ {
			err = ws.WriteMessage(websocket.BinaryMessage, frames[i])
		}
		return err
	}
	return s.raw.SetDeadline(time.Now().Add(handshakeTime)) // the upgrade has cleared it
}

// hijacked hands an upgrader a connection without an HTTP server. The upgrader calls only Hijack.
type hijacked struct {
	http.ResponseWriter
	conn net.Conn
}

func (h hijacked) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return h.conn, bufio.NewReadWriter(bufio.NewReader(h.conn), bufio.NewWriter(h.conn)), nil
}

// messages reads a WebSocket's messages as one stream.
type messages struct {
	ws      *websocket.Conn
	current io.Reader
}

func (m *messages) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil {
		if m.current == nil {
			_, m.current, err = m.ws.NextReader()
		} else if n, err = m.current.Read(p); errors.Is(err, io.EOF) {
			m.current, err = nil, nil
		}
	}
	return n, err
}
