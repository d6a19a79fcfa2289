package hosting

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/exchange"
)

// BridgeConfig says which incarnation of a managed federate a bridge stands for.
type BridgeConfig struct {
	Host Host
	pool.Incarnation
	Run    *pool.Run
	Schema *exchange.Schema
	// Federates lists all of the run that have a bridge.
	Federates []int
	// State is what Capture returned, or empty.
	State []byte
	// Wake asks for a Poll, and must not block.
	Wake func()
}

// Bridge is a managed federate as a member of a classic federation. Only that
// federate's actor calls it, and no method blocks. Until Poll says Joined, only
// Poll and Close may be called.
type Bridge interface {
	// Poll returns the inputs that have become final. An error fails the run.
	Poll(gvt vtime.Key, tick int64) (BridgeStatus, []exchange.Input, error)
	// Show sends the outputs of the events before cut, and promises that there are no more.
	Show(outputs []exchange.Output, cut vtime.Key)
	// Capture returns the bridge's part of a checkpoint.
	Capture() []byte
	// Stable says that the last capture is part of the stable line.
	Stable()
	Close()
}

// BridgeStatus is what a bridge allows its federate, and asks of it.
type BridgeStatus struct {
	Joined bool
	// LBTS never falls, and no input will come before it. The federate must
	// neither make final nor report anything beyond it.
	LBTS vtime.Key
	// Congested asks for no more outputs, and Unsaved for a checkpoint.
	Congested, Unsaved bool
	// Waiting says what keeps the run from beginning.
	Waiting string
}
