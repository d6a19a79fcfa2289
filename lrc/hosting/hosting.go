// Package hosting is the contract between a node and the LRC of a classic
// federate, which its user starts and the pool does not.
package hosting

import (
	"context"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// ClassicFederate is an LRC as its node sees it. Its methods must not block.
type ClassicFederate interface {
	// Update comes before the frames that depend on the state.
	Update(*pool.State)
	Deliver(frame []byte)
	Tick()
	// Stop says that the node is going away.
	Stop()
	// Progress is as of the last tick, or nil before the first.
	Progress() *Progress
}

// Progress is what users are shown of a federate's time. It never changes.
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
	// Crowded is set while senders wait for it to evoke its callbacks.
	Crowded bool `json:"crowded,omitempty"`
	// Behind is the member that it cannot send to, for want of room there.
	Behind uint32 `json:"behind,omitempty"`
	Waits  Waits  `json:"waits,omitzero"`
	// Absence is set while the client that the federate stands for has no connection.
	Absence Absence `json:"absence,omitzero"`
}

// Absence says how long a federation waits for a client, and how much of that is left, in whole seconds.
type Absence struct {
	Grace time.Duration `json:"grace"`
	Left  time.Duration `json:"left"`
}

// Waits says for how many ticks a federate has waited for each thing, or 0. Clocks
// differ, so these are not dates. They rise by whole seconds after the first.
type Waits struct {
	// Time counts from when the others' time last moved.
	Time int `json:"time,omitempty"`
	// Point is for the oldest open synchronization point that it has achieved.
	Point int `json:"point,omitempty"`
	// Pause is for a save or a restore, Loss for a lost member, and Room for Behind.
	Pause int `json:"pause,omitempty"`
	Loss  int `json:"loss,omitempty"`
	Room  int `json:"room,omitempty"`
}

// Store is what an LRC needs of a checkpoint.Store.
type Store interface {
	Host(pool.Incarnation, checkpoint.Federate)
	Register(pool.Incarnation, checkpoint.Federate)
	Save(checkpoint.Capture)
	State(pool.Checkpoint, func([]byte, error))
}

// Loader is a checkpoint.Federate that only takes its state.
type Loader func(state []byte)

// Load implements checkpoint.Federate.
func (l Loader) Load(state []byte) { l(state) }

// Waiting implements checkpoint.Federate.
func (Loader) Waiting(string) {}

// Host is a node as an LRC sees it. Only Park may block.
type Host struct {
	Self wire.NodeID
	// State returns the pool's state, and why the pool is paused if it is.
	State func() (s *pool.State, paused string)
	// Ask proposes a command until it is applied here, or cancel is called.
	Ask func(c pool.Command, done func(error)) (cancel func())
	// Attach serves a federate that is to join a federation with a token.
	Attach func(federation, token uint64, v ClassicFederate) (detach func())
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
	// Go, if set, runs a function that may park beside its caller, with a Host for its use.
	Go func(func(Host))
	// Poll, if set, delivers the frames that have arrived.
	Poll func()
	// Crowded, if set, reports whether the federate's senders must wait for its host's sake.
	Crowded func() bool

	// FailureTicks is how long a silent node counts as alive.
	FailureTicks int

	// Topics is nil if the node has no pubsub. Links then carry everything.
	Topics ddm.Topics
	// Taps is nil if nobody can listen.
	Taps Taps

	Store     Store
	Scheduler actor.Scheduler
	Now       func() time.Time
	Trace     trace.Sink
}
