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

	"github.com/p2pfed/p2pfed/lrc/remote"
)

const (
	// handshakeTime bounds the wait for a connection's first frame.
	handshakeTime = 10 * time.Second
	maxRequest    = 64 << 10
	tlsHandshake  = 0x16
)

// line is a connection that carries frames, by any transport.
type line struct {
	// socket is the lowest layer. Closing it never blocks.
	socket *watched
	in     *bufio.Reader
	write  func(frames [][]byte) error
	prompt func()
}

// watched fails a read that finds nothing for a time, once it has one.
type watched struct {
	net.Conn
	silence time.Duration
	// renewed is when the deadline was, which is done rarely because it is slow.
	renewed time.Time
}

func (w *watched) Read(p []byte) (int, error) {
	if slack := w.silence / 16; slack > 0 && time.Since(w.renewed) > slack {
		w.renewed = time.Now()
		_ = w.SetReadDeadline(w.renewed.Add(w.silence + slack)) // Read fails too if this does
	}
	return w.Conn.Read(p)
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

// open finds out which transport a connection uses. That of an attached federate has no line.
func (srv *Server) open(socket net.Conn) (l *line, attached net.Conn, err error) {
	l = &line{socket: &watched{Conn: socket}, prompt: prompter(socket)}
	conn, first := peek(l.socket)
	if first == tlsHandshake {
		secure := tls.Server(conn, srv.tls)
		if err := secure.Handshake(); err != nil {
			return nil, nil, malformedf("TLS has failed: %v", err)
		}
		conn, first = peek(secure)
	} else if srv.cfg.OnlyTLS {
		return nil, nil, malformed("this node takes only TLS")
	}
	switch first {
	case remote.Magic[0]:
		magic := make([]byte, len(remote.Magic))
		if _, err := io.ReadFull(conn, magic); err != nil || string(magic) != remote.Magic {
			return nil, nil, malformed("it speaks another protocol")
		}
		return nil, conn, nil
	case http.MethodGet[0]:
		return l, nil, srv.upgrade(l, conn)
	}
	out := bufio.NewWriterSize(conn.Conn, 32<<10)
	l.in, l.write = conn.in, func(frames [][]byte) error {
		for _, frame := range frames {
			_, _ = out.Write(frame) // Flush reports it
		}
		return out.Flush()
	}
	return l, nil, nil
}

func (srv *Server) upgrade(l *line, conn net.Conn) error {
	request, err := http.ReadRequest(bufio.NewReader(io.LimitReader(conn, maxRequest)))
	if err != nil {
		return malformedf("its HTTP request cannot be read: %v", err)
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
		return malformed(err.Error())
	}
	l.in, l.write = bufio.NewReader(&messages{ws: ws}), func(frames [][]byte) (err error) {
		for i := 0; i < len(frames) && err == nil; i++ {
			err = ws.WriteMessage(websocket.BinaryMessage, frames[i])
		}
		return err
	}
	return l.socket.SetDeadline(time.Now().Add(handshakeTime)) // the upgrade has cleared it
}

// hijacked gives an upgrader a connection that no HTTP server has. It uses nothing else.
type hijacked struct {
	http.ResponseWriter
	conn net.Conn
}

func (h hijacked) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return h.conn, bufio.NewReadWriter(bufio.NewReader(h.conn), bufio.NewWriter(h.conn)), nil
}

// messages reads those of a WebSocket as one stream.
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
