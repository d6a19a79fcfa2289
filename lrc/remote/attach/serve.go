package attach

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

// Server is a node as attached federates find it.
type Server struct {
	Node  hosting.Host
	Grace time.Duration
	// Admit checks a password, and reserves a place until release is called.
	Admit func(password string) (release func(), err error)
	// Addrs lists where a client of this connection can reach the pool.
	Addrs func() []string
}

// Serve feeds a connection whose Magic has been read, until it ends.
func (srv *Server) Serve(conn net.Conn) error {
	timeout := time.Duration(srv.Node.FailureTicks) * actor.Tick
	s := newSocket(conn, 3*timeout)
	defer s.close(timeout)
	h, err := receiveGreeting[hello](s)
	if err != nil {
		return err
	}
	release, err := srv.Admit(h.Password)
	if err == nil {
		defer release()
		err = srv.check(h)
	}
	if err != nil {
		greet(s, welcome{Refusal: err.Error(), Unauthorized: errors.Is(err, remote.ErrUnauthorized)})
		return err
	}
	state, _ := srv.Node.State()
	w := welcome{Pool: state.Pool, FailureTicks: srv.Node.FailureTicks, Addrs: srv.Addrs()}
	greet(s, w)
	feed := remote.NewFeed(remote.FeedConfig{Node: srv.Node, Number: h.Number, Index: h.Index, Whole: true, Grace: srv.Grace, Send: s.send})
	defer feed.Close()
	ended := make(chan struct{})
	defer close(ended)
	go keepTicking(feed, ended)
	for {
		entry, err := s.receive(maxEntry)
		if err != nil {
			return nil //nolint:nilerr // the federate will find another node, or be missed
		}
		if err := feed.Take(entry); err != nil {
			return err
		}
		if s.in.Buffered() == 0 {
			srv.Node.Push()
		}
		if remote.IsTick(entry) {
			if addrs := srv.Addrs(); !slices.Equal(addrs, w.Addrs) {
				w.Addrs = addrs
				greet(s, w)
			}
		}
	}
}

func keepTicking(feed *remote.Feed, ended <-chan struct{}) {
	ticker := time.NewTicker(actor.Tick)
	defer ticker.Stop()
	for {
		select {
		case <-ended:
			return
		case <-ticker.C:
			feed.Tick()
		}
	}
}

func (srv *Server) check(h hello) error {
	switch state, paused := srv.Node.State(); {
	case h.Version != remote.Version || h.Number == 0:
		return fmt.Errorf("the federate speaks version %d of the protocol and the node version %d; use the same release of p2pfed for both", h.Version, remote.Version)
	case h.Pool != "" && h.Pool != state.Pool:
		return errors.New("the node belongs to another pool")
	case paused != "":
		return fmt.Errorf("the pool is paused: %s", paused)
	}
	return nil
}
