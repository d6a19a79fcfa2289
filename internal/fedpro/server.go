package fedpro

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/session"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote/attach"
)

// Config connects a server to its node.
type Config struct {
	Node     hosting.Host
	Journals *Journals
	// Addrs lists where a client that has reached a local address can reach the pool.
	Addrs func(local net.Addr) []string
	// Password is empty if it admits anyone.
	Password string
	// Certificate is nil for one that is made at the start.
	Certificate *tls.Certificate
	OnlyTLS     bool
	// Volatile gives new sessions no journal, so they end with the node.
	Volatile bool
	// FDDNames is that of ambassador.State.
	FDDNames bool
	// MaxClients counts sessions and attached programs.
	MaxClients int
	// Silence is how long a connection may be silent, and Grace how long a client may then be away.
	Silence, Grace time.Duration
	Logger         *slog.Logger
}

// Server serves the Federate Protocol and attached federates on one port.
type Server struct {
	cfg       Config
	tls       *tls.Config
	admission *session.Admission
	sessions  *session.Manager
	actors    actor.Goroutines
	ctx       context.Context
	cancel    context.CancelFunc
	running   sync.WaitGroup
}

// Serve starts a server, which owns the listener.
func Serve(listener net.Listener, cfg Config) (srv *Server, err error) {
	if cfg.Certificate == nil {
		cfg.Certificate, err = selfSigned()
		if err != nil {
			return nil, err
		}
	}
	srv = &Server{cfg: cfg, admission: &session.Admission{Password: cfg.Password, MaxClients: cfg.MaxClients}, actors: actor.NewGoroutines()}
	srv.tls = &tls.Config{Certificates: []tls.Certificate{*cfg.Certificate}, MinVersion: tls.VersionTLS12}
	srv.sessions = session.NewManager(session.Config{
		Node: cfg.Node, Journals: cfg.Journals.store, Admission: srv.admission, Scheduler: srv.actors, Random: secretNumber,
		Volatile: cfg.Volatile, FDDNames: cfg.FDDNames, Grace: cfg.Grace, Limits: session.DefaultLimits, LargeBacklog: countBacklog, Logger: cfg.Logger,
	})
	srv.ctx, srv.cancel = context.WithCancel(context.Background())
	context.AfterFunc(srv.ctx, func() { listener.Close() })
	srv.running.Go(func() { srv.keepAccepting(listener) })
	srv.running.Go(srv.keepTicking)
	return srv, nil
}

func secretNumber() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // it never fails
	return binary.BigEndian.Uint64(b[:])
}

// Close ends every connection, and leaves the sessions for another node.
func (srv *Server) Close() error {
	srv.sessions.Stop()
	srv.cancel()
	srv.running.Wait()
	<-srv.actors.Stop()
	srv.sessions.Close()
	return nil
}

func (srv *Server) keepTicking() {
	ticker := time.NewTicker(actor.Tick)
	defer ticker.Stop()
	for {
		select {
		case <-srv.ctx.Done():
			return
		case <-ticker.C:
			srv.sessions.Tick()
		}
	}
}

func (srv *Server) keepAccepting(listener net.Listener) {
	for srv.ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil { // it may be out of files for a while
			select {
			case <-srv.ctx.Done():
			case <-time.After(actor.Tick):
			}
			continue
		}
		srv.running.Go(func() {
			err := srv.serve(conn)
			if fault, ok := errors.AsType[frame.Malformed](err); ok {
				srv.cfg.Logger.Warn("a federate's connection has been closed", "from", conn.RemoteAddr(), "cause", fault)
			}
		})
	}
}

func (srv *Server) serve(conn net.Conn) error {
	s := newSocket(conn)
	defer s.Close()
	defer context.AfterFunc(srv.ctx, s.Close)()
	leave := srv.admission.Wait(s.Close)
	defer leave()
	_ = conn.SetDeadline(time.Now().Add(handshakeTime)) // all that follows fails too
	attached, err := srv.negotiate(s)
	if err != nil {
		return err
	} else if attached != nil {
		srv.serveAttached(attached, leave)
		return nil
	}
	first, err := frame.Read(s.in, func(uint32) uint32 { return frame.MaxUnadmitted })
	if err != nil {
		return err
	}
	_ = conn.SetDeadline(time.Time{})
	s.raw.silence = srv.cfg.Silence
	switch answer := srv.openSession(s, first); {
	case answer.Connection != nil:
		leave() // the session counts in its place
		return s.serve(answer.Connection)
	case answer.Refusal != nil:
		return s.write([][]byte{answer.Refusal.Encode()})
	default:
		return answer.Err
	}
}

func (srv *Server) openSession(s *socket, first frame.Frame) session.Answer {
	answered := make(chan session.Answer, 1)
	srv.sessions.Open(s, first, func(a session.Answer) { answered <- a })
	select {
	case answer := <-answered:
		return answer
	case <-srv.ctx.Done():
		return session.Answer{Err: srv.ctx.Err()}
	}
}

func (srv *Server) serveAttached(conn net.Conn, admitted func()) {
	r := attach.Server{
		Node: srv.cfg.Node, Grace: srv.cfg.Grace, Addrs: func() []string { return srv.cfg.Addrs(conn.LocalAddr()) },
		Admit: func(password string) (func(), error) {
			release, err := srv.admission.Admit(password)
			if err == nil {
				admitted()
				_ = conn.SetWriteDeadline(time.Time{}) // a write fails too if this does
			}
			return release, err
		},
	}
	if err := r.Serve(conn); err != nil {
		srv.cfg.Logger.Info("an attached federate's connection has ended", "from", conn.RemoteAddr(), "cause", err)
	}
}
