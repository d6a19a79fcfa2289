package classic

import (
	"context"
	"errors"

	"github.com/p2pfed/p2pfed/lrc/service"
)

var errEvoking = service.ErrCallNotAllowedFromWithinCallback.Because("callbacks are being evoked already, by this goroutine or another")

// pollEvery has a federate that works through a backlog read the network
// itself, which spares the waking of another thread for each packet.
const pollEvery = 256

// Evoker gives callbacks to the user's handler, and makes the other calls of the
// user's functions that belong in its loop. One goroutine at a time may evoke.
type Evoker struct {
	deliverer      deliverer
	monitor        *monitor
	user           *userState
	saves          *Saves
	restores       *Restores
	checkpoints    *Checkpoints
	handler        func(*service.Callback) error
	declinesPauses bool

	busy bool
	last *service.Callback
}

// CheckIdle fails if callbacks are being evoked.
func (e *Evoker) CheckIdle() error {
	if e.busy {
		return errEvoking
	}
	return nil
}

// Last returns the latest callback of the current or last call that evoked, if that is of a kind, and otherwise nil.
func (e *Evoker) Last(kind service.Kind) *service.Callback {
	if e.last != nil && e.last.Kind == kind {
		return e.last
	}
	return nil
}

// Until delivers callbacks until done.
func (e *Evoker) Until(ctx context.Context, done func() bool) error { return e.evoke(ctx, done, true) }

// UntilAtRest delivers callbacks until no grant, save or restore is outstanding.
func (e *Evoker) UntilAtRest(ctx context.Context) error {
	return e.Until(ctx, func() bool { return !e.deliverer.parts.Time.Clock.Busy() && e.saves.Unpaused() })
}

// One delivers one callback, and then takes a checkpoint if this is a good place
// for one. Unless it is to wait, it reports whether there was a callback.
func (e *Evoker) One(ctx context.Context, wait bool) (evoked bool, err error) {
	t := e.deliverer.parts.Time
	if !wait && e.monitor.host.Poll != nil && !t.Queues.Untimed() {
		e.monitor.poll()
	}
	if err := e.evoke(ctx, func() bool { return e.last != nil }, wait); err != nil {
		return false, err
	}
	evoked = e.last != nil
	if e.Last(service.Granted) == nil && (t.Clock.Regulating || t.Clock.Constrained || !wait && evoked && e.checkpoints.putOff()) {
		return evoked, nil
	}
	return evoked, e.checkpoints.TakeIfDue()
}

func (e *Evoker) evoke(ctx context.Context, done func() bool, wait bool) error {
	if e.busy {
		return errEvoking
	}
	e.busy, e.last = true, nil
	defer func() { e.busy = false }()
	m, parts := e.monitor, e.deliverer.parts
	if parts.Time.Clock.Busy() { // the others need not wait for its callbacks
		m.catchUp()
	}
	for !done() {
		m.unpolled++
		if m.unpolled >= pollEvery && m.host.Poll != nil {
			m.poll()
		}
		var c *service.Callback
		err := m.await(ctx, func() bool {
			if done() {
				return true
			}
			c = e.deliverer.next()
			return c != nil || !wait && !parts.marker.Order.Awaiting
		})
		if err != nil || c == nil {
			return err
		} else if err := e.handle(ctx, c); err != nil {
			return err
		} else if !done() && ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return nil
}

func (e *Evoker) handle(ctx context.Context, c *service.Callback) (err error) {
	if c == snapshotDue {
		c, err = e.snapshot()
	}
	switch c {
	case rollbackDue:
		return e.rollBack()
	case nil:
		return err
	}
	e.last = c
	if c.Kind == service.RestoreEnded {
		err = e.restores.undoIfFailed(c)
	}
	if err == nil {
		err = e.monitor.unlocked(func() error { return e.handler(c) })
	}
	if p := e.deliverer.pause; p.kind != service.Unpaused && !p.answered {
		return errors.Join(err, e.answerPause(ctx, c))
	}
	return err
}

// snapshot takes one, and returns the step that needed it.
func (e *Evoker) snapshot() (c *service.Callback, err error) {
	state, err := e.user.take()
	if err == nil {
		e.deliverer.parts.Time.Speculate(state, func() { c, _ = e.deliverer.TakeTimed() })
	}
	return c, err
}

func (e *Evoker) rollBack() error {
	state, undone := e.deliverer.parts.Time.RollBack()
	e.deliverer.sender.Undo(undone)
	return e.user.put(state)
}

// answerPause takes a recoverable federate's part in a save or a restore. For one
// that cannot hear the question it answers no, or all would wait for ever.
func (e *Evoker) answerPause(ctx context.Context, c *service.Callback) error {
	var state []byte
	var err error
	if e.user.recoverable() {
		state, err = e.user.take()
	} else if !e.declinesPauses {
		return nil
	}
	success := e.user.recoverable() && err == nil
	if c.Kind != service.RestoreInitiated {
		e.saves.begin()
		return errors.Join(err, e.saves.Complete(ctx, state, success))
	} else if success {
		err = e.restores.apply(c.State, state)
	}
	return errors.Join(err, e.restores.Complete(ctx, success && err == nil))
}
