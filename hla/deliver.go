package hla

import (
	"time"

	"github.com/p2pfed/p2pfed/fom"
)

// next returns the next callback, or nil if there is none yet.
func (f *Federate) next() Event {
	if f.marking.differs != nil {
		return nil
	} else if f.pause.kind != none {
		return f.unpause()
	}
	for f.redelivery.awaiting = false; f.redelivering(); {
		if e, more := f.redeliver(); e != nil || !more {
			return e
		}
	}
	for {
		// What came before the time could move goes first. What comes later
		// goes last, so that a flood cannot keep a grant waiting.
		e, more := f.nextUntimed(f.timing.fairUpTo)
		if !more {
			e, more = f.nextTimed()
		}
		if !more {
			e, more = f.nextUntimed(f.queues.Serial)
		}
		if e != nil || !more {
			return e
		}
	}
}

func (f *Federate) mayReceive() bool { return len(f.queues.Received) > 0 && f.takesUnordered() }

func (f *Federate) takesUnordered() bool {
	return !f.clock.Constrained || f.clock.Asynchronous || f.clock.Request.Kind != idle
}

// nextUntimed takes a callback, or a message in receive order up to a serial.
// It reports whether it found one, which may have turned out to be of no interest.
func (f *Federate) nextUntimed(upTo uint64) (_ Event, found bool) {
	q := &f.queues
	switch {
	case len(f.history) > 0: // a rollback could not deliver them again
		e := f.urgent()
		return e, e != nil
	case len(q.Callbacks) > 0 && (!f.mayReceive() || q.Callbacks[0].serial < q.Received[0].Serial):
		return f.takeCallback(0), true
	case !f.mayReceive() || len(q.Callbacks) == 0 && q.Received[0].Serial > upTo:
		return nil, false
	}
	return f.takeReceived(), true
}

func (f *Federate) takeCallback(i int) Event {
	q := &f.queues
	e := q.Callbacks[i].event
	copy(q.Callbacks[1:], q.Callbacks[:i])
	q.Callbacks[0], q.Callbacks = callback{}, q.Callbacks[1:]
	if f.recovery.base != nil && placed(e) {
		f.noteDelivery(sourceOf(e))
	}
	return f.announce(e)
}

// takeReceived takes the first message in receive order, or the discovery that must come before it.
func (f *Federate) takeReceived() Event {
	var l letter
	l.unpack(f.queues.Received[0])
	if e := f.introduce(&l); e != nil {
		return e
	}
	f.noteMessage(l.From)
	f.queues.popReceived()
	return f.open(&l, fom.Receive)
}

// announce does what goes with the delivery of a callback. It returns nil for
// one that has lost its point while it waited.
func (f *Federate) announce(e Event) Event {
	var about ObjectHandle
	switch e := e.(type) {
	case PointAnnounced:
		f.points.announce(e.Label)
	case SaveInitiated:
		f.pause = pause{kind: saving, attempt: f.x.Saving.Attempt}
	case RestoreInitiated:
		f.pause = pause{kind: restoring, attempt: f.x.Restoring.Attempt}
	case Discovered:
		if o := f.objects.All[e.Object]; o != nil {
			o.Unannounced = false
		}
		about = e.Object
	case ScopeChanged:
		about = e.Object
	case AttributeRelevance:
		about = e.Object
	default:
		return f.revise(e)
	}
	if o := f.objects.All[about]; about != 0 && (o == nil || o.Known == 0) {
		return nil
	}
	return e
}

// letter is a message that is being delivered. The user may keep and change its bytes.
type letter struct {
	*message
	envelope
	values []byte
}

func (l *letter) unpack(m *message) {
	body := make([]byte, len(m.Body))
	copy(body, m.Body)
	r := l.read(body)
	l.message, l.values = m, r.Rest()
}

// introduce returns the discovery that must come before a message, if there is one.
func (f *Federate) introduce(l *letter) Event {
	o := f.objects.All[l.object]
	if o == nil {
		return nil
	}
	if o.Known == 0 && l.kind == isUpdate {
		if class := f.candidate(o); class != nil && len(f.reflection(o, class, l).encoded) > 0 {
			f.discover(o, class)
			f.objects.touch(o)
			o.reflected = nil
		}
	}
	if !o.Unannounced {
		return nil
	}
	return f.announce(f.queues.pull(func(e Event) bool {
		d, ok := e.(Discovered)
		return ok && d.Object == o.Handle
	}))
}

// open returns the callback of a message, or nil if the federate does not want it.
func (f *Federate) open(l *letter, order fom.Order) Event {
	o := f.objects.All[l.object]
	if l.kind == isRemoval {
		if f.objects.bury(l.object); o != nil {
			if len(o.Owned) > 0 { // a replay may get the removal earlier than before
				f.sends.Excuse(uint64(o.Handle))
			}
			f.drop(o)
		}
	}
	switch {
	case l.kind != isInteraction && (o == nil || o.Known == 0):
		return nil
	case l.kind == isRemoval:
		f.objects.Ledger.Removed++
		return Removed{Object: o.Handle, Class: o.Known, Delivery: f.delivery(l, order)}
	case l.kind != isUpdate:
		return f.interaction(l, o, order)
	}
	if values := f.reflection(o, f.class(o.Known), l); len(values.encoded) > 0 {
		f.noteFlow(subject{ofAttributes, uint64(o.Known)}, &l.envelope)
		f.countReflection(o, l.transport)
		return Reflected{Object: o.Handle, Class: o.Known, Values: values, Delivery: f.delivery(l, order)}
	}
	return nil
}

func (f *Federate) reflection(o *object, class *fom.ObjectClass, l *letter) Values[fom.AttributeHandle] {
	return pick(l.values, func(a fom.AttributeHandle) bool {
		var best fastest
		f.declared.catalog.findTerms(class, l.area, func(i *terms) bool { return best.consider(f.model, i, a) })
		return best.found && (best.rate == 0 || !f.lossy(&l.envelope) || f.due(o, a, best.rate))
	})
}

// due reports whether an update rate allows a reflection now, and counts it if so.
func (f *Federate) due(o *object, a fom.AttributeHandle, rate float64) bool {
	now := f.host.Now()
	if last, ok := o.reflected[a]; ok && now.Sub(last) < time.Duration(float64(time.Second)/rate) {
		return false
	}
	o.reflected = with(o.reflected, a, now)
	return true
}

func (f *Federate) interaction(l *letter, o *object, order fom.Order) Event {
	sentAs, _ := f.model.InteractionClassOf(l.class)
	class := receivedAs(f.declared.catalog, &l.envelope, sentAs, func(i *interest) bool {
		return l.kind != isDirected || f.class(o.Known).IsA(f.class(i.Target)) && (i.Universal || len(o.Owned) > 0)
	})
	if class == nil {
		return nil
	}
	f.noteFlow(l.subject(class), &l.envelope)
	f.countOn(&tallyOf(&f.objects.Ledger.Interactions, class.Handle()).Received, l.transport)
	values := pick(l.values, func(h fom.ParameterHandle) bool { _, ok := class.ParameterOf(h); return ok })
	return Received{Class: class.Handle(), Object: l.object, Values: values, Delivery: f.delivery(l, order)}
}

func (f *Federate) delivery(l *letter, order fom.Order) Delivery {
	d := Delivery{Producer: l.From, SentOrder: fom.Receive, Order: fom.Receive, Transport: l.transport}
	if len(l.tag) > 0 {
		d.Tag = l.tag
	}
	if l.stamping != unstamped {
		d.Time = f.time(l.stamp)
	}
	if l.stamping == ordered {
		d.SentOrder, d.Order, d.Retraction = fom.TimeStamp, order, Retraction{l.From, l.count, d.Time}
	}
	for i := 0; i < len(l.area) && f.declared.Switches[ConveyRegions]; i++ {
		d.Regions = append(d.Regions, rangesOf(l.area[i]))
	}
	return d
}
