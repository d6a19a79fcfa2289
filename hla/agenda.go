package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// acknowledgeAfter is how many notices the journal may keep for a federate in
// vain. A few for each member come on top, since an acknowledgement leaves one too.
const acknowledgeAfter = 256

// agenda holds the federate's calls to the agreed log. They go one at a time,
// each behind a fence, so nobody hears of a call before the data sent ahead of it.
type agenda struct {
	calls []*call
	made  uint64
	// read counts the notices that the federate has acted on.
	read uint64
}

type call struct {
	execution.Call
	done func(outcome)
	outcome
	// cancel is set once it has been proposed.
	cancel func()
}

// outcome is the log's reply, with the reason of an answer that came before it.
type outcome struct {
	err     error
	moved   []uint64
	refusal string
}

// submit makes a call in the background. Done may be nil.
func (f *Federate) submit(c execution.Call, done func(outcome)) {
	if f.agenda.calls = append(f.agenda.calls, &call{Call: c, done: done}); len(f.agenda.calls) == 1 {
		f.startCall()
	}
}

// ask makes a call and waits for it. If ctx ends first, it still takes effect.
func (f *Federate) ask(ctx context.Context, c execution.Call) outcome {
	var result *outcome
	f.submit(c, func(o outcome) { result = &o })
	if err := f.await(ctx, func() bool { return result != nil }); err != nil {
		return outcome{err: err}
	}
	return *result
}

func (f *Federate) startCall() {
	if len(f.agenda.calls) == 0 || f.agenda.calls[0].cancel != nil {
		return
	}
	c := f.agenda.calls[0]
	propose := func(vtime.Key) {
		if c.cancel != nil {
			return
		}
		f.agenda.made++
		c.Execution, c.Token, c.Number, c.Read = f.federation, f.token, f.agenda.made, f.needless()
		c.cancel = f.host.Ask(pool.Command{Classic: &execution.Command{Call: &c.Call}}, func(error) {}) // the journal has the reply
	}
	if c.Op != "" {
		f.recallAll()
	}
	switch c.Op {
	case "":
		propose(vtime.Key{})
	case execution.Resign:
		f.mesh.Fence(channel.Durable, propose)
	default:
		f.mesh.Fence(channel.Plain, propose)
	}
}

// proposed returns the call that the log may be answering, or nil.
func (a *agenda) proposed() *call {
	if len(a.calls) == 0 || a.calls[0].cancel == nil {
		return nil
	}
	return a.calls[0]
}

func (a *agenda) abandon() {
	if c := a.proposed(); c != nil {
		c.cancel()
	}
	a.calls = nil
}

func (f *Federate) acknowledgeNotices() {
	if len(f.agenda.calls) == 0 && f.needless() >= f.self.Read+acknowledgeAfter+4*uint64(len(f.x.Members)) {
		f.submit(execution.Call{}, nil)
	}
}
