package sending

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/datagram"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Parts are what a sender needs of its LRC.
type Parts struct {
	View    *service.View
	Time    *timing.Manager
	Objects *objects.Manager
	Marker  *recovery.Marker
	Router  *datagram.Router
	Taps    *Taps
	// Forget clears an object from the agreed log, once it is deleted for good.
	Forget func(h execution.Object, name string)
}

// Sender sends a federate's messages.
type Sender struct {
	Parts
	// Feeding is set once the federate has something in time stamp order for a run of models.
	Feeding bool

	// call and body are the space for the call that is sending.
	call call
	body []byte
}

// call is one call of a service, which may make several messages.
type call struct {
	message.Envelope
	// ordered is set if any of them is in time stamp order, and to has their receivers.
	ordered bool
	to      []execution.Handle
	// awaited is set if a receiver could take one of them at once.
	awaited bool
}

// begin starts a call whose values have about size bytes.
func (s *Sender) begin(kind message.Kind, tag []byte, at service.Time, size int) (err error) {
	s.call = call{Envelope: message.Envelope{Kind: kind, Tag: tag}}
	size += len(tag)
	if size > message.MaxSize {
		return service.ErrRTIinternalError.Because("the message has %d bytes, and the limit is %d; split it", size, message.MaxSize)
	} else if at == service.Untimed {
		return nil
	}
	s.call.Stamp, err = s.View.Logical(at)
	s.call.Stamping, s.call.Count = message.Stamped, s.Time.Outbox.Count+1
	return err
}

// setMode decides how the call's next message goes, and checks that it may.
func (s *Sender) setMode(mode objects.SendMode) error {
	c := &s.call
	c.Transport = mode.Transport
	if c.Stamping != message.Unstamped {
		c.Stamping = message.Stamped
	}
	if c.Stamping == message.Unstamped || mode.Order != fom.TimeStamp || !s.Time.Clock.Regulating {
		return s.Time.History.CheckFinal()
	}
	if earliest := s.Time.Earliest(); c.Stamp < earliest.Time || c.Stamp == earliest.Time && earliest.Depth > 0 {
		return service.ErrInvalidLogicalTime.Because("the stamp is %v, and by this federate's time and lookahead it must be %s %v",
			s.View.Time(c.Stamp), [...]string{"at least", "after"}[earliest.Depth], s.View.Time(earliest.Time))
	}
	c.Stamping, c.ordered = message.Ordered, true
	return nil
}

// Finish ends a call that has sent. The retraction is zero unless something went in time stamp order.
func (s *Sender) Finish() service.Retraction {
	if !s.call.ordered {
		return service.Retraction{}
	}
	return s.Time.NoteSent(s.call.Stamp, s.call.to)
}

// Awaited is false if the last call's receivers must first hear of the sender's time.
func (s *Sender) Awaited() bool { return !s.call.ordered || s.call.awaited }

// mustWait reports whether the message cannot go to a peer yet.
//
// The log must know that the federate sends to a run before it does, since only
// then does its loss concern that run. Setting Feeding has the log told.
func (s *Sender) mustWait(p *objects.Peer) bool {
	if p.Channel.Congested() && !s.call.Lossy(s.View) {
		return true
	} else if s.call.Stamping != message.Ordered || p.Channel.Run == 0 || s.View.Self.Feeds || s.View.Bridge {
		return false
	}
	s.Feeding = true
	return true
}

// MayRetry reports whether a call that has returned a peer is worth another attempt.
func (s *Sender) MayRetry(p *objects.Peer) bool {
	return !p.Channel.Congested() && (s.View.Self.Feeds || !s.Feeding) || s.Objects.Peers.All[p.Handle] != p
}

// dispatch sends the message in s.body to a peer. The router's Send must follow before s.body changes.
func (s *Sender) dispatch(p *objects.Peer) {
	c := &s.call
	switch {
	case s.Time.History.Speculates() && s.Marker.Withhold(p, c.Stamp, s.body):
		return
	case !c.Lossy(s.View):
	case p.Channel.Congested() || p.Channel.Host == 0 && !s.View.CanReplay(): // a replay must leave the same gaps as before
		return
	case s.Router.Serves(p.Channel):
		s.Router.Add(&p.Outflow, p.Channel, func() string { return s.Objects.Topics.To(p, &c.Envelope) })
		return
	}
	c.awaited = c.awaited || c.Stamping != message.Ordered || !p.Channel.Constrained
	s.Marker.Put(p, message.ItemMessage, s.body)
	if c.Stamping == message.Ordered {
		p.Channel.Cover(c.Stamp)
		if s.Time.MayRetract(c.Stamp) && !slices.Contains(c.to, p.Handle) {
			c.to = append(c.to, p.Handle)
		}
	}
}

// tryAll is dispatchAll, unless it returns a peer to wait for.
func (s *Sender) tryAll(audience []*objects.Peer) *objects.Peer {
	if i := slices.IndexFunc(audience, s.mustWait); i >= 0 {
		return audience[i]
	}
	s.dispatchAll(audience)
	return nil
}

// dispatchAll marks the message in s.body, and sends it to all of an audience.
func (s *Sender) dispatchAll(audience []*objects.Peer) {
	s.Marker.MarkBody(&s.call.Envelope, s.body)
	for _, p := range audience {
		s.dispatch(p)
	}
	s.Router.Send(s.body)
}
