package hla

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// maxMessage is the most bytes of values and tag in one call.
const maxMessage = channel.MaxItem - 1<<20

// sending is one call that sends. It may make several messages.
type sending struct {
	envelope
	// ordered is set if any of them is in time stamp order, and to has their receivers.
	ordered bool
	to      []FederateHandle
	// awaited is set if a receiver could take one of them at once.
	awaited bool
}

func (f *Federate) begin(s *sending, kind messageKind, tag []byte, at Time, size int) error {
	*s = sending{envelope: envelope{kind: kind, tag: tag}}
	if size += len(tag); size > maxMessage {
		return ErrRTIinternalError.because("the message has %d bytes, and the limit is %d; split it", size, maxMessage)
	} else if at == Untimed {
		return nil
	}
	var err error
	s.stamp, err = f.logical(at)
	s.stamping, s.count = stamped, f.outbox.Count+1
	return err
}

// order decides how one message of a call goes, and checks that it may.
func (f *Federate) order(s *sending, c carriage) error {
	if s.transport = c.Transport; s.stamping != unstamped {
		s.stamping = stamped
	}
	if s.stamping == unstamped || c.Order != fom.TimeStamp || !f.clock.Regulating {
		if len(f.history) > 0 {
			return errSpeculating
		}
		return nil
	}
	if earliest := f.earliest(); s.stamp < earliest.Time || s.stamp == earliest.Time && earliest.Depth > 0 {
		relation := [...]string{"at least", "after"}[earliest.Depth]
		return ErrInvalidLogicalTime.because("the stamp is %v, and by this federate's time and lookahead it must be %s %v", f.time(s.stamp), relation, f.time(earliest.Time))
	}
	s.stamping, s.ordered = ordered, true
	return nil
}

func (f *Federate) reliable(h fom.TransportationHandle) bool {
	if h == fom.Reliable {
		return true
	}
	t, ok := f.model.TransportationOf(h)
	return ok && t.IsReliable()
}

// lossy messages are dropped instead of waited for. Those in time stamp order
// never are, since results must not depend on the network.
func (f *Federate) lossy(e *envelope) bool { return e.stamping != ordered && !f.reliable(e.transport) }

// blocks reports whether a message to a peer must wait.
func (f *Federate) blocks(s *sending, p *peer) bool {
	return p.channel.Congested() && !f.lossy(&s.envelope) || f.mustDeclareFeeding(s, p)
}

// dispatch sends the message in f.body, which item holds too. Scatter must follow before either changes.
func (f *Federate) dispatch(s *sending, p *peer, item []byte) {
	switch {
	case len(f.history) > 0 && f.withhold(p, s.stamp, item):
		return
	case !f.lossy(&s.envelope):
	case p.channel.Congested() || p.channel.Host == 0 && !f.canReplay(): // a replay must leave the same gaps as before
		return
	case f.numbered(p):
		f.plan(s, p)
		return
	}
	s.awaited = s.awaited || s.stamping != ordered || !p.channel.Constrained
	if f.appendMarked(p, item); s.stamping == ordered {
		p.channel.Cover(s.stamp)
		if f.mayRetract(s.stamp) && !slices.Contains(s.to, p.Handle) {
			s.to = append(s.to, p.Handle)
		}
	}
}

// send repeats an attempt for as long as it names a peer that is too far behind.
func (f *Federate) send(ctx context.Context, service string, attempt func(*sending) (*peer, error)) (r Retraction, err error) {
	err = f.serve(service, unpaused, func() error {
		s := &f.sending
		for {
			f.refreshObjects()
			p, err := attempt(s)
			if p == nil {
				if err == nil && s.ordered {
					r = f.sent(s)
				}
				f.pacing.sent, f.pacing.awaited = true, !s.ordered || s.awaited
				f.obey() // an order to its own LRC has been carried out when Send returns
				return err
			}
			f.stalls.behind = p.Handle
			err = f.await(ctx, func() bool { return !p.channel.Congested() && (f.self.Feeds || !f.feeding) || f.peers[p.Handle] != p })
			if f.stalls.behind = 0; err != nil {
				return err
			} else if err := f.admit(unpaused); err != nil {
				return err
			}
		}
	})
	return r, err
}

// Update is Update Attribute Values. It waits only while a subscriber is far
// behind. The retraction is zero unless something went in time stamp order.
func (f *Federate) Update(ctx context.Context, object ObjectHandle, values Attributes, tag []byte, at Time) (Retraction, error) {
	return f.send(ctx, "UpdateAttributeValues", func(s *sending) (*peer, error) {
		o, _, err := f.known(object, nil)
		if err != nil {
			return nil, err
		}
		size := 0
		for a, value := range values {
			if size += 16 + len(value); !o.owns(a) {
				_, _, err := f.mine(object, slices.Sorted(maps.Keys(values)))
				return nil, err
			}
		}
		if err := f.begin(s, isUpdate, tag, at, size); err != nil {
			return nil, err
		}
		s.object = object
		given := func(a fom.AttributeHandle) bool { _, ok := values[a]; return ok }
		var space [8]*bundle
		updated := space[:0]
		for i := range o.bundles {
			b := &o.bundles[i]
			if !slices.ContainsFunc(b.Attributes, given) {
				continue
			} else if err := f.order(s, carriage{b.order, b.Transport}); err != nil {
				return nil, err
			}
			for _, l := range b.audience {
				if f.blocks(s, l.peer) {
					return l.peer, nil
				}
			}
			updated = append(updated, b)
		}
		for _, b := range updated {
			_ = f.order(s, carriage{b.order, b.Transport}) // checked above
			f.updateBundle(s, b, values)
			f.countUpdate(o, b.Transport)
			f.tapUpdate(o, &s.envelope, b, values)
		}
		return nil, nil
	})
}

// updateBundle sends each listener what it wants, encoded once for all who want the same.
func (f *Federate) updateBundle(s *sending, b *bundle, values Attributes) {
	if s.area = b.Area; f.canReplay() {
		var digest uint64
		for _, a := range b.Attributes {
			if value, ok := values[a]; ok {
				digest += valueDigest(a, value)
			}
		}
		f.markMessage(s, digest)
	}
	var item []byte
	var encoded attributeSet
	for _, l := range b.audience {
		if !slices.Equal(l.attributes, encoded) {
			f.scatter()
			f.body, item, encoded = s.append(f.body[:0]), nil, l.attributes
			empty := len(f.body)
			for _, a := range encoded {
				if value, ok := values[a]; ok {
					f.body = appendValue(f.body, a, value)
				}
			}
			if len(f.body) > empty {
				item = f.item(itemMessage, f.body)
			}
		}
		if item != nil {
			f.dispatch(s, l.peer, item)
		}
	}
	f.scatter()
}

// Send is Send Interaction, with or without regions. Otherwise it is like Update.
func (f *Federate) Send(ctx context.Context, class fom.InteractionClassHandle, values Parameters, tag []byte, at Time, regions ...RegionHandle) (Retraction, error) {
	return f.send(ctx, "SendInteraction", func(s *sending) (*peer, error) {
		c, err := f.interactionClass(class)
		if err != nil {
			return nil, err
		} else if !f.declared.interaction(class).Published {
			return nil, ErrInteractionClassNotPublished.because("publish %s first", c.Name())
		} else if err := f.checkRegions(regions, c.Dimensions); err != nil {
			return nil, err
		}
		e := envelope{kind: isInteraction, tag: tag, area: f.areaOf(regions, c.Dimensions)}
		if standardName(c) != "" {
			return f.command(s, e, order{c, values}, at)
		}
		return f.interact(s, e, c, values, at)
	})
}

// SendDirected is Send Directed Interaction. Otherwise it is like Update.
func (f *Federate) SendDirected(ctx context.Context, class fom.InteractionClassHandle, object ObjectHandle, values Parameters, tag []byte, at Time) (Retraction, error) {
	return f.send(ctx, "SendDirectedInteraction", func(s *sending) (*peer, error) {
		c, err := f.interactionClass(class)
		if err != nil {
			return nil, err
		}
		o, _, err := f.known(object, nil)
		if err != nil {
			return nil, err
		}
		for target := f.class(o.Known); target != nil; target = target.Parent() {
			if d := f.declared.Objects[target.Handle()]; d != nil && has(d.Directed, class) {
				return f.interact(s, envelope{kind: isDirected, tag: tag, object: object}, c, values, at)
			}
		}
		return nil, ErrInteractionClassNotPublished.because("publish %s as a directed interaction of %s first", c.Name(), f.class(o.Known).Name())
	})
}

func (f *Federate) interact(s *sending, e envelope, class *fom.InteractionClass, values Parameters, at Time) (*peer, error) {
	size := 0
	for h, value := range values {
		if _, ok := class.ParameterOf(h); !ok { // naming it would make the error depend on the map's order
			return nil, ErrInteractionParameterNotDefined.because("one of the handles is not that of a parameter of %s", class.Name())
		}
		size += 16 + len(value)
	}
	if err := f.begin(s, e.kind, e.tag, at, size); err != nil {
		return nil, err
	} else if err := f.order(s, f.carriageOf(class)); err != nil {
		return nil, err
	}
	s.object, s.class, s.area = e.object, class.Handle(), e.area
	var space [16]*peer
	audience := f.subscribers(space[:0], s, class)
	f.body = s.append(f.body[:0])
	for _, p := range class.Parameters() {
		if value, ok := values[p.Handle()]; ok {
			f.body = appendValue(f.body, p.Handle(), value)
		}
	}
	behind := f.dispatchAll(s, audience)
	if behind == nil {
		f.countOn(&tallyOf(&f.objects.Ledger.Interactions, s.class).Sent, s.transport)
		f.tapInteraction(class, &s.envelope, values)
	}
	return behind, nil
}

// subscribers appends the peers that an interaction is for.
func (f *Federate) subscribers(audience []*peer, s *sending, class *fom.InteractionClass) []*peer {
	for _, p := range f.linked {
		if receivedAs(p.catalog, &s.envelope, class, anyInterest) != nil {
			audience = append(audience, p)
		}
	}
	return audience
}

// receivedAs returns the nearest class at which an interaction is subscribed, or nil.
func receivedAs(subscribed catalog, e *envelope, class *fom.InteractionClass, match func(*interest) bool) *fom.InteractionClass {
	for class != nil && !subscribed.find(e.subject(class), e.area, match) {
		class = class.Parent()
	}
	return class
}

func (f *Federate) carriageOf(class *fom.InteractionClass) carriage {
	return f.declared.interaction(class.Handle()).or(class.Order(), class.Transportation())
}

// dispatchAll sends the message in f.body to all of an audience, or names the peer to wait for.
func (f *Federate) dispatchAll(s *sending, audience []*peer) *peer {
	for _, p := range audience {
		if f.blocks(s, p) {
			return p
		}
	}
	f.dispatchBody(s, audience)
	return nil
}

func (f *Federate) dispatchBody(s *sending, audience []*peer) {
	f.markBody(s)
	item := f.item(itemMessage, f.body)
	for _, p := range audience {
		f.dispatch(s, p, item)
	}
	f.scatter()
}

// Delete is Delete Object Instance. It goes in the order of HLAprivilegeToDeleteObject.
func (f *Federate) Delete(ctx context.Context, object ObjectHandle, tag []byte, at Time) (Retraction, error) {
	return f.send(ctx, "DeleteObjectInstance", func(s *sending) (*peer, error) {
		o, _, err := f.known(object, nil)
		if err = cmp.Or(err, f.admit(final)); err != nil {
			return nil, err
		}
		right := privilege(f.class(o.Class))
		if !o.owns(right) {
			return nil, ErrDeletePrivilegeNotHeld.because("acquire HLAprivilegeToDeleteObject of %q first", o.Name)
		}
		if err := cmp.Or(f.begin(s, isRemoval, tag, at, 0), f.order(s, carriage{o.holding(right).Order, fom.Reliable})); err != nil {
			return nil, err
		}
		// Nobody knows who has discovered it from its other owners, so all are told.
		f.recallAll()
		s.object = object
		f.body = s.append(f.body[:0])
		if p := f.dispatchAll(s, f.linked); p != nil {
			return p, nil
		}
		f.tapObject(tap.Removal, o, &s.envelope, nil)
		f.drop(o)
		f.objects.Ledger.Deleted++
		if f.objects.bury(object); s.ordered && f.mayRetract(s.stamp) {
			f.outbox.Doomed = append(f.outbox.Doomed, doomed{s.count, s.stamp, o})
		} else {
			f.forget(o)
		}
		return nil, nil
	})
}

// forget clears a deleted object from the agreed log, if it is there.
func (f *Federate) forget(o *object) {
	if holder, reserved := f.x.Reserved(o.Name); f.x.Ownership(o.Handle) != nil || reserved && holder == 0 {
		f.submit(execution.Call{Op: execution.Forget, Sets: []execution.AttributeSet{{Object: o.Handle, Name: o.Name}}}, nil)
	}
}
