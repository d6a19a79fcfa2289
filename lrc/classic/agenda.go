package classic

import (
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// acknowledgeAfter is how many notices the log may keep for a federate in vain.
// A few for each member come on top, since an acknowledgement leaves one too.
const acknowledgeAfter = 256

// Agenda makes the federate's calls to the agreed log. They go one at a time,
// each behind a fence, so nobody hears of a call before the data sent ahead of it.
type Agenda struct {
	view              *service.View
	host              *hosting.Host
	monitor           *monitor
	peers             *objects.Peers
	federation, token uint64

	calls []*call
	made  uint64
	// read counts the notices that the federate has acted on.
	read uint64
	// restartAt counts those that no restart would read again. It is nil until the first checkpoint.
	restartAt *uint64
}

type call struct {
	execution.Call
	done func(Outcome)
	Outcome
	// cancel is set once it has been proposed.
	cancel func()
}

// Outcome is the log's reply to a call.
type Outcome struct {
	Err error
	// moved has the attributes that changed hands.
	moved []uint64
	// refusal is the reason, where the standard reports a failure by a callback.
	refusal string
}

// submit makes a call in the background. Done may be nil.
func (a *Agenda) submit(c execution.Call, done func(Outcome)) {
	a.calls = append(a.calls, &call{Call: c, done: done})
	if len(a.calls) == 1 {
		a.start()
	}
}

// Ask makes a call and waits for it. If ctx ends first, the call still takes effect.
func (a *Agenda) Ask(ctx context.Context, c execution.Call) Outcome {
	var result *Outcome
	a.submit(c, func(o Outcome) { result = &o })
	if err := a.monitor.await(ctx, func() bool { return result != nil }); err != nil {
		return Outcome{Err: err}
	}
	return *result
}

// CatchUp returns once the view has all that the log had agreed before.
func (a *Agenda) CatchUp(ctx context.Context) error { return a.Ask(ctx, execution.Call{}).Err }

// Fence returns once the others have acted on all that was sent.
func (a *Agenda) Fence(ctx context.Context) error {
	mesh, done := a.peers.Mesh, false
	mesh.Fence(channel.Plain, func(vtime.Key) { done = true })
	return a.monitor.await(ctx, func() bool { return done || a.peers.Mesh != mesh })
}

// start starts the first call, unless it has been proposed.
func (a *Agenda) start() {
	if len(a.calls) == 0 || a.calls[0].cancel != nil {
		return
	}
	c := a.calls[0]
	propose := func(vtime.Key) {
		if c.cancel != nil {
			return
		}
		a.made++
		c.Execution, c.Token, c.Number, c.Read = a.federation, a.token, a.made, a.needless()
		c.cancel = a.host.Ask(pool.Command{Classic: &execution.Command{Call: &c.Call}}, func(error) {}) // the reply comes as a notice
	}
	if c.Op == "" { // nobody else hears of it
		propose(vtime.Key{})
		return
	}
	a.peers.ResendDatagrams()
	if c.Op == execution.Resign {
		a.peers.Mesh.Fence(channel.Durable, propose)
	} else {
		a.peers.Mesh.Fence(channel.Plain, propose)
	}
}

// proposed returns the call that the log may be answering, or nil.
func (a *Agenda) proposed() *call {
	if len(a.calls) == 0 || a.calls[0].cancel == nil {
		return nil
	}
	return a.calls[0]
}

// takeReply reports whether a notice is the reply to the proposed call. Finish must then follow.
func (a *Agenda) takeReply(n *execution.Notice) bool {
	c := a.proposed()
	if n.Kind != execution.Reply || c == nil || n.Token != a.token || n.Call != c.Number {
		return false
	}
	c.Err, c.moved = service.Raise(n.Fault), n.Attributes
	return true
}

// finish ends the call that has had its reply, and starts the next. It calls before in between.
func (a *Agenda) finish(before func()) {
	c := a.calls[0]
	c.cancel()
	a.calls = slices.Delete(a.calls, 0, 1)
	before()
	a.start()
	if c.done != nil {
		c.done(c.Outcome)
	}
}

func (a *Agenda) idle() bool { return len(a.calls) == 0 }

func (a *Agenda) has(match func(*call) bool) bool { return slices.ContainsFunc(a.calls, match) }

func (a *Agenda) abandon() {
	if c := a.proposed(); c != nil {
		c.cancel()
	}
	a.calls = nil
}

// needless counts the notices that the log need not keep for the federate.
func (a *Agenda) needless() uint64 {
	if a.restartAt == nil {
		return a.read
	}
	return *a.restartAt
}

// acknowledge lets the log drop notices, with an empty call if there has been no other for long.
func (a *Agenda) acknowledge() {
	if a.idle() && a.needless() >= a.view.Self.Read+acknowledgeAfter+4*uint64(len(a.view.Execution.Members)) {
		a.submit(execution.Call{}, nil)
	}
}
