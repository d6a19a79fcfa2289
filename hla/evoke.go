package hla

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Evoke is Evoke Callback: it waits for one and gives it to the handler.
//
// A recoverable federate is checkpointed just before it returns, if the callback
// was a grant or the federate neither regulates nor is constrained.
func (f *Federate) Evoke(ctx context.Context) error {
	_, err := query(f, "", classic.AnyTime, func() (bool, error) { return f.lrc.Evoker.One(ctx, true) })
	return err
}

// Poll is like Evoke, but does not wait. It reports whether there was a callback.
//
// A checkpoint that is due waits, for up to Config.CheckpointEvery, until there was none.
func (f *Federate) Poll(ctx context.Context) (bool, error) {
	return query(f, "", classic.AnyTime, func() (bool, error) { return f.lrc.Evoker.One(ctx, false) })
}

// Until evokes callbacks until a condition holds, which only they may change.
func (f *Federate) Until(ctx context.Context, condition func() bool) error {
	for !condition() {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		} else if err := f.Evoke(ctx); err != nil {
			return err
		}
	}
	return nil
}

// AwaitMembers evokes callbacks until the federation has n members at least.
func (f *Federate) AwaitMembers(ctx context.Context, n int) error {
	return f.serve("", classic.AnyTime, func() error {
		return f.lrc.Evoker.Until(ctx, func() bool { return len(f.lrc.View.Execution.Members) >= n })
	})
}

// AwaitRun evokes callbacks until a run of models has joined the federation. From
// then on no time is granted until that run has begun.
func (f *Federate) AwaitRun(ctx context.Context) error {
	joined := func() bool {
		return slices.ContainsFunc(f.lrc.View.Execution.Members, func(m execution.Member) bool { return m.Run != 0 })
	}
	return f.serve("", classic.AnyTime, func() error { return f.lrc.Evoker.Until(ctx, joined) })
}

// route is the reflections or the interactions of one class.
type route struct {
	kind  service.Kind
	class uint64
}

// handle gives a callback to its route, or else to Config.Handler.
func (f *Federate) handle(c *service.Callback) error {
	if routes := f.routes.Load(); routes != nil {
		if handler := (*routes)[route{c.Kind, c.Class}]; handler != nil {
			return handler(eventOf(c))
		}
	}
	if f.handler == nil {
		return nil
	}
	return f.handler(eventOf(c))
}

// reroute sets a route ahead of its subscription, since another goroutine may be
// evoking, and takes it back if the subscription is refused.
func (f *Federate) reroute(r route, handler func(Event) error, subscribe func() error) error {
	swap := func() {
		routes := map[route]func(Event) error{}
		if old := f.routes.Load(); old != nil {
			routes = maps.Clone(*old)
		}
		routes[r], handler = handler, routes[r]
		f.routes.Store(&routes)
	}
	f.lrc.Locked(swap)
	err := subscribe()
	if _, refused := errors.AsType[Exception](err); refused {
		f.lrc.Locked(swap)
	}
	return err
}
