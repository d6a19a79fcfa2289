package hla

import (
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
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
