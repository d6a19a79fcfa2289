package fedprotest

import (
	"context"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
)

// Proxy passes each connection to the first of its targets that takes it.
type Proxy struct {
	Addr string

	mu      sync.Mutex
	targets []string
	// open ends at the next cut.
	open context.Context
	cut  context.CancelFunc
}

// NewProxy listens on loopback until the test ends.
func NewProxy(t testing.TB, targets ...string) *Proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &Proxy{Addr: listener.Addr().String(), targets: targets}
	p.open, p.cut = context.WithCancel(context.Background())
	t.Cleanup(func() {
		listener.Close()
		p.Cut()
	})
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go p.pass(conn)
		}
	}()
	return p
}

// Cut drops every connection with what is on its way. Any targets replace the present ones.
func (p *Proxy) Cut(targets ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut()
	if len(targets) > 0 {
		p.targets = slices.Clone(targets)
	}
	p.open, p.cut = context.WithCancel(context.Background())
}

func (p *Proxy) pass(client net.Conn) {
	defer client.Close()
	p.mu.Lock()
	targets, open := p.targets, p.open
	p.mu.Unlock()
	for _, target := range targets {
		server, err := net.Dial("tcp", target)
		if err != nil {
			continue
		}
		ctx, end := context.WithCancel(open)
		for _, way := range [][2]net.Conn{{client, server}, {server, client}} {
			go func() {
				_, _ = io.Copy(way[0], way[1]) // an error is an end too
				end()
			}()
		}
		<-ctx.Done()
		end()
		server.Close()
		return
	}
}
