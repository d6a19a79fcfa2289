package node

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
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/observe/dashboard"
	"github.com/p2pfed/p2pfed/internal/observe/timeline"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

const (
	apiDefaultAddr = "127.0.0.1:15160"
	apiFileName    = "api.json"
	apiFileVersion = 1

	apiMaxHeader = 16 << 10
	apiMaxBody   = 4 << 20
	// apiMaxScenario has room for its files, in base 64.
	apiMaxScenario = 2*apiMaxBody + plan.MaxFileBytes/3*4
	// apiReadTimeout bounds the arrival of a request's header, and of its body.
	apiReadTimeout = 30 * time.Second
	// apiCloseGrace lets replies that are already under way reach their clients.
	apiCloseGrace = time.Second
)

// apiFile is how commands find the node that runs on a folder.
type apiFile struct {
	Version int    `json:"version"`
	URL     string `json:"url"`
	Token   string `json:"token"`
	ID      string `json:"id"`
}

// apiBackend is what the HTTP port needs of a [Node].
type apiBackend interface {
	Info() Info
	Status(ctx context.Context) (Status, error)
	Run(ctx context.Context, run string) (RunStatus, error)
	Runs(ctx context.Context, after string) (RunPage, error)
	InviteWith(ctx context.Context, t Terms) (string, error)
	Revoke(ctx context.Context, node string) error
	Appoint(ctx context.Context, node string) error
	Clear(ctx context.Context, node string) error
	Offers(ctx context.Context, where string) ([]Offer, error)
	Rules(ctx context.Context) ([]Rule, error)
	SetRule(ctx context.Context, r Rule) error
	Doctor(ctx context.Context, nodes ...string) ([]Diagnosis, error)
	Drain(ctx context.Context, nodes ...string) error
	Undrain(ctx context.Context, nodes ...string) error
	Scenarios(ctx context.Context, run string) (Tree, error)
	Explore(ctx context.Context, run string, t Trigger) (json.Number, error)
	StopScenario(ctx context.Context, run, scenario string) error
	Migrate(ctx context.Context, run, federate, node string) error
	Submit(ctx context.Context, s Scenario) (string, error)
	Wait(ctx context.Context, run string) error
	Results(ctx context.Context, run string, w io.Writer) (Summary, error)
	Tap(ctx context.Context, t Tap, w io.Writer) error
	Stop(ctx context.Context, run string) error
	Remove(ctx context.Context, run string) error
	Saves(ctx context.Context) ([]Save, error)
	RemoveSave(ctx context.Context, federation, label string) error
	Accept(ctx context.Context, run string) error
	Takeover(ctx context.Context) error
	Close() error
	builds() map[string]string
	olderRun(ctx context.Context, run string, known *RunStatus) *RunStatus
	history() *timeline.Timeline
	droppedLogLines() uint64
}

// apiServer is a node's local HTTP port.
type apiServer struct {
	url                 string
	node                apiBackend
	token, metricsToken string
	tickets             dashboard.Tickets
	// older is the archived run that the dashboard last asked for.
	older atomic.Pointer[RunStatus]
	file  string
	http  *http.Server
	// cancel ends the calls that requests are waiting in.
	cancel context.CancelFunc
	served chan struct{}
	// Every request holds calls for reading, so that close can wait for them.
	calls sync.RWMutex
}

// serveAPI opens the port and announces it in dir. n.Info must already give the peer ID.
func serveAPI(n apiBackend, dir, addr string) (*apiServer, error) {
	scraper, err := metricsToken(filepath.Join(dir, metricsFile))
	if err != nil {
		return nil, fmt.Errorf("cannot keep the token for metrics: %w", err)
	}
	listener, err := listenAPI(addr)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &apiServer{
		url:          "http://" + listener.Addr().String(),
		node:         n,
		token:        rand.Text(),
		metricsToken: scraper,
		file:         filepath.Join(dir, apiFileName),
		cancel:       cancel,
		served:       make(chan struct{}),
	}
	s.http = &http.Server{
		Handler:                      s.guard(s.openRoutes(), s.routes()),
		BaseContext:                  func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout:            apiReadTimeout,
		IdleTimeout:                  apiReadTimeout,
		MaxHeaderBytes:               apiMaxHeader,
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     log.New(io.Discard, "", 0),
	}
	if err := (apiFile{Version: apiFileVersion, URL: s.url, Token: s.token, ID: n.Info().ID}).write(s.file); err != nil {
		cancel()
		listener.Close()
		return nil, fmt.Errorf("cannot announce the HTTP port: %w", err)
	}
	go func() {
		defer close(s.served)
		_ = s.http.Serve(listener) // it ends with close, or with an error that clients see as no node
	}()
	return s, nil
}

// close returns when no request is inside a method of the node any more.
func (s *apiServer) close() error {
	err := os.Remove(s.file)
	if errors.Is(err, os.ErrNotExist) {
		err = nil
	}
	s.cancel()
	ctx, cancel := context.WithTimeout(context.Background(), apiCloseGrace)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
	<-s.served
	s.calls.Lock()
	defer s.calls.Unlock()
	return err
}

func listenAPI(addr string) (net.Listener, error) {
	if addr == "" {
		if listener, err := net.Listen("tcp", apiDefaultAddr); err == nil {
			return listener, nil
		}
		addr = "127.0.0.1:0"
	}
	host, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return nil, invalid{fmt.Errorf("the API address %q is not HOST:PORT; give one such as %s", addr, apiDefaultAddr)}
	}
	if !isLoopbackHost(host) {
		return nil, invalid{fmt.Errorf("the API address %q is not on loopback; give one such as %s, and tunnel to it from other machines", addr, apiDefaultAddr)}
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

func isLoopbackHost(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

func (f apiFile) write(path string) error {
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	return durable.WriteFile(path, append(data, '\n'))
}
