package hla

import (
	"context"
	"errors"
	"slices"
)

var errEvoking = ErrCallNotAllowedFromWithinCallback.because("callbacks are being evoked already, by this goroutine or another")

// pollEvery has a federate that works through a backlog read the network
// itself, which spares the waking of another thread for each packet.
const pollEvery = 256

// evoker is the state of the one goroutine that evokes callbacks.
type evoker struct {
	busy bool
	// last is the latest callback.
	last Event
	// unpolled counts the callbacks since it last read the network.
	unpolled int
	// routes take the messages of a class before Config.Handler does.
	routes map[subject]func(Event) error
}

// evoke delivers callbacks until done.
func (f *Federate) evoke(ctx context.Context, done func() bool) error {
	return f.evokeWhile(ctx, done, true)
}

func (f *Federate) evokeWhile(ctx context.Context, done func() bool, wait bool) error {
	if f.evoker.busy {
		return errEvoking
	}
	f.evoker.busy, f.evoker.last = true, nil
	defer func() { f.evoker.busy = false }()
	if f.clock.busy() { // the others need not wait for its callbacks
		f.catchUp()
	}
	for !done() {
		if f.evoker.unpolled++; f.evoker.unpolled >= pollEvery && f.host.Poll != nil {
			f.poll()
		}
		var e Event
		if err := f.await(ctx, func() bool {
			if done() {
				return true
			}
			e = f.next()
			return e != nil || !wait && !f.redelivery.awaiting
		}); err != nil || e == nil {
			return err
		}
		if err := f.handle(ctx, e); err != nil {
			return err
		} else if !done() && ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return nil
}

func (f *Federate) handle(ctx context.Context, e Event) (err error) {
	if _, due := e.(snapshotDue); due {
		e, err = f.snapshot()
	}
	if _, due := e.(rollbackDue); due {
		return f.rollBack()
	} else if e == nil {
		return err
	}
	f.evoker.last = e
	handler := f.cfg.Handler
	switch e := e.(type) {
	case Reflected:
		handler = f.route(subject{ofAttributes, uint64(e.Class)})
	case Received:
		handler = f.route(subject{ofInteraction, uint64(e.Class)})
	case RestoreEnded:
		err = f.undoRestore(e)
	}
	if handler != nil && err == nil {
		err = f.unlocked(func() error { return handler(e) })
	}
	switch {
	case f.pause.kind == none || f.pause.answered:
	case f.cfg.GetState != nil:
		err = errors.Join(err, f.answerPause(ctx, e))
	case f.cfg.Handler == nil:
		err = errors.Join(err, f.declinePause(ctx))
	}
	return err
}

func (f *Federate) route(s subject) func(Event) error {
	if handler := f.evoker.routes[s]; handler != nil {
		return handler
	}
	return f.cfg.Handler
}

// Evoke is Evoke Callback: it waits for one and gives it to the handler.
//
// A recoverable federate is checkpointed just before it returns, if the callback
// was a grant or the federate neither regulates nor is constrained.
func (f *Federate) Evoke(ctx context.Context) error {
	_, err := f.evokeOne(ctx, true)
	return err
}

// Poll is like Evoke, but does not wait. It reports whether there was a callback.
//
// A checkpoint that is due waits, for up to Config.CheckpointEvery, until there was none.
func (f *Federate) Poll(ctx context.Context) (bool, error) { return f.evokeOne(ctx, false) }

func (f *Federate) evokeOne(ctx context.Context, wait bool) (evoked bool, err error) {
	err = f.serve("", anyTime, func() error {
		if !wait && f.host.Poll != nil && !f.queues.untimed() {
			f.poll()
		}
		if err := f.evokeWhile(ctx, func() bool { return f.evoker.last != nil }, wait); err != nil {
			return err
		}
		evoked = f.evoker.last != nil
		if _, granted := f.evoker.last.(Granted); granted {
			return f.checkpointIfDue()
		} else if f.clock.Regulating || f.clock.Constrained || !wait && evoked && f.putOffCheckpoint() {
			return nil
		}
		return f.checkpointIfDue()
	})
	return evoked, err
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
	return f.serve("", anyTime, func() error { return f.evoke(ctx, func() bool { return len(f.x.Members) >= n }) })
}

// waits reports whether such a callback is in the queue.
func (f *Federate) waits(match func(Event) bool) bool {
	return slices.ContainsFunc(f.queues.Callbacks, func(c callback) bool { return match(c.event) })
}
