// Package hlaabi has the constructors of package hla that only nodes use.
package hlaabi

import (
	"bufio"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

var made = hosting.Registered.(hosting.Constructors[*hla.RTI, *hla.Federate, hla.Event])

// New returns the RTI of a host.
func New(host hosting.Host) *hla.RTI { return made.New(host) }

// NewBridge returns the bridge of a managed federate.
func NewBridge(cfg hosting.BridgeConfig) hosting.Bridge { return made.NewBridge(cfg) }

// Thaw returns a federate that goes on where a hosting.Freezer has stopped. The host must
// have the state that it was frozen in, and must move it before it passes any frame.
func Thaw(host hosting.Host, data hosting.Frozen, handler func(hla.Event) error) (*hla.Federate, error) {
	return made.Thaw(host, data, handler)
}

// ReadFrozen reads what a hosting.Frozen has stored, up to the end of the stream.
func ReadFrozen(r *bufio.Reader) (hosting.Frozen, error) { return made.ReadFrozen(r) }
