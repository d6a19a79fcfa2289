//go:build !linux

package express

import (
	"errors"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"

	"github.com/p2pfed/p2pfed/internal/net/secure"
)

// Poller has nothing to do on this system.
type Poller struct{}

// NewPoller cannot fail.
func NewPoller() (*Poller, error) { return &Poller{}, nil }

// Option gives a host TLS.
func (*Poller) Option() libp2p.Option { return libp2p.Security(secure.ID, secure.New) }

// Poll does nothing.
func (*Poller) Poll() {}

// Await gives up at once.
func (*Poller) Await(<-chan struct{}) bool { return false }

// Kick does nothing.
func (*Poller) Kick() {}

// Close does nothing.
func (*Poller) Close() error { return nil }

// Lane does not occur on this system.
type Lane struct{}

// Of returns nil.
func Of(network.Conn) *Lane { return nil }

// Listen does nothing.
func (*Lane) Listen(func([]byte)) {}

// Send fails.
func (*Lane) Send([]byte) error { return errors.ErrUnsupported }

// Backlog returns nil.
func (*Lane) Backlog() <-chan struct{} { return nil }
