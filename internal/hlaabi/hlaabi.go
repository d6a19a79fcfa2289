// Package hlaabi has the constructors of package hla that only nodes use.
package hlaabi

import (
	"bufio"
	"context"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// New returns the RTI of a host.
func New(host hosting.Host) *hla.RTI { return (*hla.RTI)(classic.New(host)) }

// NewBridge returns the bridge of a managed federate.
func NewBridge(cfg hosting.BridgeConfig) hosting.Bridge { return classic.NewBridge(cfg) }

// Thaw returns a federate that goes on where a hosting.Freezer has stopped.
func Thaw(host hosting.Host, data hosting.Frozen, handler func(hla.Event) error) (*hla.Federate, error) {
	return (*hla.RTI)(classic.Continuing(host, data.(*classic.State))).Join(context.Background(), hla.Config{Handler: handler})
}

// ReadFrozen reads what a hosting.Frozen has stored.
func ReadFrozen(r *bufio.Reader) (hosting.Frozen, error) { return classic.ReadState(r) }
