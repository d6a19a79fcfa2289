package fedpro

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

// Config connects a server to its node.
type Config struct {
	Node     hosting.Host
	Journals *journal.Store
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
	cfg     Config
	tls     *tls.Config
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	lobby   lobby
	// places has a token for each client that is admitted.
	places chan struct{}

	mu       sync.Mutex
	sessions map[uint64]*session
}

// Serve starts a server, which owns the listener.
func Serve(listener net.Listener, cfg Config) (srv *Server, err error) {
	if cfg.Certificate == nil {
		if cfg.Certificate, err = selfSigned(); err != nil {
			return nil, err
		}
	}
	srv = &Server{cfg: cfg, places: make(chan struct{}, cfg.MaxClients), sessions: map[uint64]*session{}}
	srv.tls = &tls.Config{Certificates: []tls.Certificate{*cfg.Certificate}, MinVersion: tls.VersionTLS12}
	srv.ctx, srv.cancel = context.WithCancel(context.Background())
	context.AfterFunc(srv.ctx, func() { listener.Close() })
	srv.running.Go(func() { srv.keepAccepting(listener) })
	return srv, nil
}

// Close ends every connection, and leaves the sessions for another node.
func (srv *Server) Close() error {
	srv.cancel()
	srv.running.Wait()
	return nil
}

func (srv *Server) keepAccepting(listener net.Listener) {
	for srv.ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil { // it may be out of files for a while
			srv.sleep(actor.Tick)
			continue
		}
		srv.running.Go(func() {
			if fault, ok := errors.AsType[malformed](srv.serve(conn)); ok {
				srv.cfg.Logger.Warn("a federate's connection has been closed", "from", conn.RemoteAddr(), "cause", fault)
			}
		})
	}
}

func (srv *Server) sleep(d time.Duration) {
	select {
	case <-srv.ctx.Done():
	case <-time.After(d):
	}
}

// caller is a connection that has no session yet.
type caller struct{ net.Conn }

func (c caller) evict() { c.Close() }

func (srv *Server) serve(conn net.Conn) error {
	defer conn.Close()
	defer context.AfterFunc(srv.ctx, func() { conn.Close() })()
	srv.lobby.enter(caller{conn})
	defer srv.lobby.leave(caller{conn})
	_ = conn.SetDeadline(time.Now().Add(handshakeTime)) // all that follows fails too
	l, attached, err := srv.open(conn)
	if err != nil {
		return err
	} else if attached != nil {
		return srv.serveAttached(attached, caller{conn})
	}
	first, err := ReadFrame(l.in, func(uint32) uint32 { return maxStrangerFrame })
	if err != nil {
		return err
	}
	_ = conn.SetDeadline(time.Time{})
	l.socket.silence = srv.cfg.Silence
	s, status, resendingTo, err := srv.greet(l, first)
	if err != nil {
		return err
	} else if s == nil {
		return l.write([][]byte{status.Encode()})
	}
	srv.lobby.leave(caller{conn})
	return s.serve(l, status, resendingTo)
}

func (srv *Server) serveAttached(conn net.Conn, c caller) error {
	r := remote.Server{
		Node: srv.cfg.Node, Grace: srv.cfg.Grace, Addrs: func() []string { return srv.cfg.Addrs(conn.LocalAddr()) },
		Admit: func(password string) (func(), error) {
			release, err := srv.admit(password)
			if err == nil {
				srv.lobby.leave(c)
				_ = conn.SetWriteDeadline(time.Time{}) // a write fails too if this does
			}
			return release, err
		},
	}
	if err := r.Serve(conn); err != nil {
		srv.cfg.Logger.Info("an attached federate's connection has ended", "from", conn.RemoteAddr(), "cause", err)
	}
	return nil
}

// admit returns what frees the client's place.
func (srv *Server) admit(password string) (release func(), err error) {
	given, wanted := sha256.Sum256([]byte(password)), sha256.Sum256([]byte(srv.cfg.Password))
	if srv.cfg.Password != "" && subtle.ConstantTimeCompare(given[:], wanted[:]) != 1 {
		return nil, remote.ErrUnauthorized
	}
	return srv.reserve()
}

func (srv *Server) reserve() (release func(), err error) {
	select {
	case srv.places <- struct{}{}:
		return func() { <-srv.places }, nil
	default:
		return nil, fmt.Errorf("the node has %d clients, which is its limit; use another", srv.cfg.MaxClients)
	}
}

// refusal makes an error of admit the exception of a connect call.
func (srv *Server) refusal(err error) error {
	srv.cfg.Logger.Warn("a federate has been refused", "cause", err)
	if errors.Is(err, remote.ErrUnauthorized) {
		return fmt.Errorf("%w: %w; connect with an HLAplainTextPassword, or with the setting p2pfed.password", hla.ErrUnauthorized, err)
	}
	return fmt.Errorf("%w: %w", hla.ErrConnectionFailed, err)
}
