package classic

import (
	"context"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Checkpoints is a recoverable federate's side of its checkpoints.
//
// The user's state can be taken only where the user's loop allows. That capture
// is the base. What arrives later can be stored beside it at any moment, which
// lets a sender resign without taking the only copy of its messages along.
type Checkpoints struct {
	parts   *Parts
	monitor *monitor
	agenda  *Agenda
	pause   *pause
	user    *userState
	every   time.Duration

	checkpointing
}

// checkpointing is what a restore forgets.
type checkpointing struct {
	slot slot
	// base is the latest capture, storing is on its way to the store, and stable is there.
	base, storing, stable *State
	// received says how far the inbound batches of storing go.
	received channel.Marks
	// dueAt is in ticks, and so is overdueAt, which is 0 unless a checkpoint has been put off.
	dueAt, overdueAt int
}

func (c *Checkpoints) forget() { c.checkpointing, c.agenda.restartAt = checkpointing{}, nil }

// regulates reports whether the federate may restart from a checkpoint in which it does.
func (c *Checkpoints) regulates() bool {
	return c.base != nil && c.base.Regulating || c.stable != nil && c.stable.Regulating || c.storing != nil && c.storing.Regulating
}

// Possible reports whether the federate has given GetState.
func (c *Checkpoints) Possible() bool { return c.user.recoverable() }

func (c *Checkpoints) due() bool {
	return c.user.recoverable() && c.storing == nil && c.parts.View.Ticks >= c.dueAt
}

// resumable reports whether the user could go on from here in a new process.
func (c *Checkpoints) resumable() bool {
	t := c.parts.Time
	return !t.Clock.Busy() && !t.History.Speculates() && c.pause.kind == service.Unpaused && !c.monitor.resigning && c.parts.marker.Differs == nil &&
		!c.agenda.has(func(c *call) bool { return c.done != nil })
}

// TakeIfDue takes a checkpoint if one is due and possible. The user's loop must be at a place from which it can resume.
func (c *Checkpoints) TakeIfDue() error {
	if c.due() && c.resumable() {
		return c.take()
	}
	return nil
}

// putOff is for a Poll that had a callback. A program that polls until none is
// left would resume from here as if it had done so, and then send otherwise than
// before. The first checkpoint does not wait, and no other for long.
func (c *Checkpoints) putOff() bool {
	if c.base == nil || !c.due() {
		return false
	}
	now := c.parts.View.Ticks
	if c.overdueAt == 0 {
		c.overdueAt = now + max(actor.Ticks(c.every), 1)
	}
	return now < c.overdueAt
}

// TakeNow takes a checkpoint, and waits until it is stable.
func (c *Checkpoints) TakeNow(ctx context.Context) error {
	for before := c.base; c.base == before; {
		if err := c.monitor.await(ctx, c.resumable); err != nil {
			return err
		} else if err := c.take(); err != nil {
			return err
		}
	}
	return c.monitor.await(ctx, func() bool { return c.stable == c.base })
}

// take makes a new base, unless the federate has stopped being resumable while the user's state was taken.
func (c *Checkpoints) take() error {
	user, err := c.user.take()
	if err != nil || !c.resumable() {
		return err
	}
	if c.base == nil {
		c.agenda.restartAt = new(c.agenda.read)
	}
	order := &c.parts.marker.Order
	s := c.parts.checkpoint(user)
	s.Regulating, s.Read, s.Removed, s.Ahead = c.parts.Time.Clock.Regulating, c.agenda.read, c.parts.Objects.Table.Removed(), order.Remaining()
	c.base, c.dueAt, c.overdueAt, order.Recording = s, c.parts.View.Ticks+actor.Ticks(c.every), 0, true
	c.keep()
	return nil
}

// keep stores the base with what has come since, if it is new or a sender waits for that.
func (c *Checkpoints) keep() {
	if c.base == nil || c.storing != nil || c.stable == c.base && !c.parts.mesh().Owes() {
		return
	}
	mesh, v := c.parts.mesh(), c.parts.View
	whole := *c.base
	whole.Inbound = mesh.Inbound()
	c.storing, c.received = c.base, mesh.Marks()
	c.slot.put(c.monitor.host.Store, v.Pool.Federation(v.Self.CheckpointSet), 0, &whole)
	v.Trace(trace.Captured)
}

// follow learns from the view what has become of the checkpoint that is being stored. An error ends the federate.
func (c *Checkpoints) follow() error {
	switch set := c.parts.View.Pool.Federation(c.parts.View.Self.CheckpointSet); {
	case c.storing == nil:
	case set.End != nil:
		return service.ErrRTIinternalError.Because("%s", set.End.Failure)
	case set.Federation != c.slot.place.Federation:
		c.storing = nil
	case set.Line != nil && set.Line.Round == c.slot.round:
		c.parts.mesh().Stable(c.received)
		if c.stable != c.storing {
			c.parts.marker.Stable(c.storing.Settled)
		}
		c.stable, c.agenda.restartAt, c.storing = c.storing, new(c.storing.Read), nil
	case !set.Awaits(c.slot.round):
		c.storing = nil
	}
	return nil
}

// fetch has the store find the federate's stable checkpoint. Start gets that, or nil if there is none.
func (c *Checkpoints) fetch(set *pool.Run, start func([]byte)) {
	c.slot.enter(set, 0)
	c.monitor.host.Store.Host(c.slot.place, hosting.Loader(func(state []byte) { c.monitor.post(func() { start(state) }) }))
}

// resume goes back to a checkpoint. The mesh must be new.
func (c *Checkpoints) resume(data []byte) error {
	s, err := parseState(data)
	if err != nil {
		return err
	} else if err := c.parts.load(s, new(s.Mesh.Last)); err != nil {
		return err
	}
	marker, mesh, v := c.parts.marker, c.parts.mesh(), c.parts.View
	marker.Sends.Resume()
	marker.Order.Recording, marker.Order.Resumed = true, true
	inbound := s.Inbound
	s.Inbound, c.base, c.stable = nil, s, s
	c.agenda.read, c.agenda.restartAt = s.Read, new(s.Read)
	mesh.Restore(s.Mesh)
	mesh.Adopt(v.Execution, v.Self.Handle)
	v.Trace(trace.FederateRestored)
	return mesh.Replay(inbound)
}

// Resumed reports whether the federate has started from a checkpoint.
func (c *Checkpoints) Resumed() bool { return c.parts.marker.Order.Resumed }
