package classic

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/sending"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// These stand in for callbacks. They ask the evoker to call the user's GetState or SetState.
var snapshotDue, rollbackDue = &service.Callback{}, &service.Callback{}

// deliverer decides which callback is next. Its methods that take something
// return nil if that has turned out to be of no interest to the federate.
type deliverer struct {
	parts  *Parts
	sender *sending.Sender
	pause  *pause
}

// next returns the next callback, or nil if there is none yet.
func (d *deliverer) next() *service.Callback {
	marker, t := d.parts.marker, d.parts.Time
	if marker.Differs != nil {
		return nil
	} else if d.pause.kind != service.Unpaused {
		return d.pause.takeEnding()
	}
	marker.Order.Awaiting = false
	for marker.Order.Replaying() {
		if c, found := marker.Order.Next(d); c != nil || !found {
			return c
		}
	}
	for {
		// What came before the time could move goes first. What comes later
		// goes last, so that a flood cannot keep a grant waiting.
		c, found := d.takeUntimed(t.Others.FairUpTo)
		if !found && t.Clock.Busy() {
			c, found = d.TakeTimed()
		}
		if !found {
			c, found = d.takeUntimed(t.Queues.Serial)
		}
		if c != nil || !found {
			return c
		}
	}
}

// takeUntimed takes a queued callback, or a message in receive order up to a serial.
func (d *deliverer) takeUntimed(upTo uint64) (_ *service.Callback, found bool) {
	t := d.parts.Time
	q := &t.Queues
	switch mayReceive := len(q.Received) > 0 && t.Clock.TakesUnordered(); {
	case t.History.Speculates(): // a rollback could not deliver them again
		c := d.takePause()
		return c, c != nil
	case len(q.Callbacks) > 0 && (!mayReceive || q.Callbacks[0].Serial < q.Received[0].Serial):
		return d.TakeCallback(0), true
	case !mayReceive || len(q.Callbacks) == 0 && q.Received[0].Serial > upTo:
		return nil, false
	}
	return d.TakeReceived(), true
}

// takePause takes the start of a save or a restore out of turn. The others stop
// for it, so the history would never become final; it is saved with the rest.
func (d *deliverer) takePause() *service.Callback {
	if x := d.parts.View.Execution; x.Saving == nil && x.Restoring == nil {
		return nil
	} else if c := d.parts.Time.Queues.Pull((*service.Callback).StartsPause); c != nil {
		return d.announce(c)
	}
	return nil
}

// TakeCallback implements recovery.Deliverer.
func (d *deliverer) TakeCallback(i int) *service.Callback {
	c := d.parts.Time.Queues.Take(i)
	d.parts.marker.Order.NoteCallback(c)
	return d.announce(c)
}

// TakeOutOfTurn implements recovery.Deliverer.
func (d *deliverer) TakeOutOfTurn(i int) *service.Callback {
	o := d.parts.Objects
	if c := o.Receiver.Discovery(o.Table.All[d.parts.Time.Queues.Callbacks[i].Object]); c != nil {
		return c
	}
	return d.TakeCallback(i)
}

// announce does what goes with the delivery of a queued callback.
func (d *deliverer) announce(c *service.Callback) *service.Callback {
	switch x := d.parts.View.Execution; c.Kind {
	case service.PointAnnounced:
		d.parts.Points.announce(c.Label)
	case service.SaveInitiated:
		d.pause.begin(service.Saving, x.Saving.Attempt)
	case service.RestoreInitiated:
		d.pause.begin(service.Restoring, x.Restoring.Attempt)
	default:
	}
	return d.parts.Objects.Receiver.Announce(c)
}

// TakeReceived implements recovery.Deliverer. A discovery that must come before the message goes first.
func (d *deliverer) TakeReceived() *service.Callback {
	q, receiver := &d.parts.Time.Queues, &d.parts.Objects.Receiver
	var p message.Pending
	p.Unpack(q.Received[0])
	if c := receiver.Introduce(&p); c != nil {
		return c
	}
	d.parts.marker.Order.NoteMessage(p.From)
	q.PopReceived()
	return receiver.Open(&p, fom.Receive)
}

// TakeTimed implements recovery.Deliverer.
func (d *deliverer) TakeTimed() (_ *service.Callback, found bool) {
	switch step := d.parts.Time.Next(); step.Action {
	case timing.Deliver:
		return d.takeOrdered(step), true
	case timing.Notify:
		d.sender.FinishDeletions()
		return step.Callback, true
	case timing.TakeSnapshot:
		return snapshotDue, true
	case timing.RollBack:
		return rollbackDue, true
	default:
		return nil, step.Action == timing.Again
	}
}

func (d *deliverer) takeOrdered(step timing.Step) *service.Callback {
	t, receiver := d.parts.Time, &d.parts.Objects.Receiver
	var p message.Pending
	p.Unpack(t.Queues.Timed[0])
	if c := receiver.Introduce(&p); c != nil {
		return c
	}
	t.Take()
	c := receiver.Open(&p, fom.TimeStamp)
	if c != nil {
		t.Delivered(step)
	}
	return c
}
