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
	"github.com/p2pfed/p2pfed/internal/vtime"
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
	// Progress is as of the last tick, or nil before the first.
	Progress() *Progress
}

// Progress is what users are shown of a visitor's time. It never changes.
type Progress struct {
	Federation uint64 `json:"federation"`
	Member     uint32 `json:"member"`
	Since      uint64 `json:"since"`

	Time      vtime.Time `json:"time"`
	Lookahead vtime.Time `json:"lookahead,omitempty"`
	Advancing bool       `json:"advancing,omitempty"`
	// Promise is the earliest message that it may send.
	Promise vtime.Key `json:"promise"`
	// Waiting is set while it cannot go on until others do. Once that has
	// lasted a while, Needs is the promise that it wants of them.
	Waiting bool      `json:"waiting,omitempty"`
	Needs   vtime.Key `json:"needs,omitzero"`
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
	// Transmit queues a frame, which it keeps, on the link to a node. Push sends
	// the queued frames; it is due before the caller waits or lets others run.
	Transmit func(to wire.NodeID, frame []byte)
	Push     func()
	// Token returns a number that nobody else in the pool has.
	Token func() uint64
	// Park waits until woken is closed, ctx ends or the node stops.
	Park func(ctx context.Context, woken <-chan struct{}) error
	// Unpark, if set, is due after each such close.
	Unpark func()
	// Poll, if set, delivers the frames that have arrived.
	Poll func()

	// FailureTicks is how long a silent node counts as alive.
	FailureTicks int

	// Topics is nil if the node has no pubsub. Links then carry everything.
	Topics Topics

	Keeper    *checkpoint.Keeper
	Scheduler actor.Scheduler
	Now       func() time.Time
	Trace     trace.Sink
}
