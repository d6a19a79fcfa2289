// Package visit is the contract between a node and the LRC of a classic
// federate. Such a federate is a visitor: its user starts it, not the pool.
package visit

import (
	"context"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/trace"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Visitor is an LRC as its node sees it. Its methods must not block.
type Visitor interface {
	// Update comes before the frames that depend on the state.
	Update(*pool.State)
	Deliver(frame []byte)
	Tick()
	// Stop says that the node is going away.
	Stop()
}

// Host is a node as an LRC sees it. Only Park may block.
type Host struct {
	Self wire.NodeID
	// State returns the pool's state, and why the pool is paused if it is.
	State func() (s *pool.State, paused string)
	// Ask proposes a command until it is applied here, or cancel is called.
	Ask func(c pool.Command, done func(error)) (cancel func())
	// Attach serves a visitor that is to join a federation with a token.
	Attach func(federation, token uint64, v Visitor) (detach func())
	// Transmit sends a frame, which it keeps, over the link to a node.
	Transmit func(to wire.NodeID, frame []byte)
	// Token returns a number that nobody else in the pool has.
	Token func() uint64
	// Park waits until woken is closed, ctx ends or the node stops.
	Park func(ctx context.Context, woken <-chan struct{}) error

	// FailureTicks is how long a silent node counts as alive.
	FailureTicks int

	// Topics is nil if the node has no pubsub. Links then carry everything.
	Topics Topics

	Keeper    *checkpoint.Keeper
	Scheduler actor.Scheduler
	Now       func() time.Time
	Trace     trace.Sink
}
