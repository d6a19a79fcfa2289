// Package httpport is a node's local HTTP port, and a client's connection to it.
// Package node says what the routes are.
//
// The port is on loopback, and announced with a secret token in the node's folder.
// So only who can read the folder can use it, except for the dashboard's page,
// which holds no data, and the metrics, which have a token of their own.
package httpport

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/observe/dashboard"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

const (
	defaultAddr = "127.0.0.1:15160"
	fileName    = "api.json"
	fileVersion = 1

	// MetricsPath is the one route that the token in MetricsFile opens. That token
	// outlives a start, so it can be given to a scraper.
	MetricsPath = "/metrics"
	// MetricsFile is in the node's folder.
	MetricsFile = "metrics.token"
	leastToken  = 16

	maxHeader = 16 << 10
	// MaxBody is the size of the largest request, but for a scenario.
	MaxBody = 4 << 20
	// MaxScenario has room for a scenario's files, in base 64.
	MaxScenario = 2*MaxBody + plan.MaxFileBytes/3*4
	// readTimeout bounds the arrival of a request's header, and of its body.
	readTimeout = 30 * time.Second
	// closeGrace lets replies that are already under way reach their clients.
	closeGrace = time.Second
)

// announcement is how commands find the node that runs on a folder.
type announcement struct {
	Version int    `json:"version"`
	URL     string `json:"url"`
	Token   string `json:"token"`
	ID      string `json:"id"`
}

func (a announcement) write(path string) error {
	data, err := json.Marshal(a)
	if err != nil {
		return err
	}
	return durable.WriteFile(path, append(data, '\n'))
}

// Config says where a port is, and what it serves.
type Config struct {
	// Dir is the node's folder, and Peer its peer ID.
	Dir, Peer string
	// Addr is empty for the default.
	Addr string
	// Routes makes those that need the token. One must answer GET /v1/info with the "id" of the peer.
	Routes func(*dashboard.Tickets) http.Handler
}

// Server is an open port.
type Server struct {
	URL string

	token, metricsToken string
	tickets             dashboard.Tickets
	file                string
	http                *http.Server
	// cancel ends the calls that requests are waiting in.
	cancel context.CancelFunc
	served chan struct{}
	// Every request holds calls for reading, so that Close can wait for them.
	calls sync.RWMutex
}

// Serve opens the port and announces it.
func Serve(cfg Config) (*Server, error) {
	scraper, err := metricsToken(filepath.Join(cfg.Dir, MetricsFile))
	if err != nil {
		return nil, fmt.Errorf("cannot keep the token for metrics: %w", err)
	}
	listener, err := listen(cfg.Addr)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Server{
		URL:          "http://" + listener.Addr().String(),
		token:        rand.Text(),
		metricsToken: scraper,
		file:         filepath.Join(cfg.Dir, fileName),
		cancel:       cancel,
		served:       make(chan struct{}),
	}
	s.http = &http.Server{
		Handler:                      s.guard(s.openRoutes(), cfg.Routes(&s.tickets)),
		BaseContext:                  func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout:            readTimeout,
		IdleTimeout:                  readTimeout,
		MaxHeaderBytes:               maxHeader,
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     log.New(io.Discard, "", 0),
	}
	if err := (announcement{Version: fileVersion, URL: s.URL, Token: s.token, ID: cfg.Peer}).write(s.file); err != nil {
		cancel()
		listener.Close()
		return nil, fmt.Errorf("cannot announce the HTTP port: %w", err)
	}
	go func() {
		defer close(s.served)
		_ = s.http.Serve(listener) // it ends with Close, or with an error that clients see as no node
	}()
	return s, nil
}

// Close withdraws the announcement, and returns when no request is being handled any more.
func (s *Server) Close() error {
	err := os.Remove(s.file)
	if errors.Is(err, os.ErrNotExist) {
		err = nil
	}
	s.cancel()
	ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
	<-s.served
	s.calls.Lock()
	defer s.calls.Unlock()
	return err
}

func listen(addr string) (net.Listener, error) {
	if addr == "" {
		if listener, err := net.Listen("tcp", defaultAddr); err == nil {
			return listener, nil
		}
		addr = "127.0.0.1:0"
	}
	host, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return nil, invalid.Errorf("the API address %q is not HOST:PORT; give one such as %s", addr, defaultAddr)
	}
	if !IsLoopback(host) {
		return nil, invalid.Errorf("the API address %q is not on loopback; give one such as %s, and tunnel to it from other machines", addr, defaultAddr)
	}
	if strings.EqualFold(host, "localhost") {
		host = "127.0.0.1" // a resolver could answer anything
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("cannot open the HTTP port: %w; choose another port, or 0 for a free one", err)
	}
	return listener, nil
}

// IsLoopback reports whether a host is a loopback address or localhost.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

func metricsToken(path string) (string, error) {
	text, err := os.ReadFile(path)
	if token := strings.TrimSpace(string(text)); len(token) >= leastToken || err != nil && !errors.Is(err, os.ErrNotExist) {
		return token, err
	}
	token := rand.Text()
	return token, durable.WriteFile(path, []byte(token+"\n"))
}
