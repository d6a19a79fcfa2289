package sending

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// Register is Register Object Instance. The followers hear of it at the next refresh.
func (s *Sender) Register(class fom.ObjectClassHandle, name string, regions []objects.Association) (execution.Object, error) {
	o, err := s.Objects.Register(class, name, regions)
	if err != nil {
		return 0, err
	}
	s.Taps.Object(tap.Discovery, o)
	return o.Handle, nil
}

// Update is Update Attribute Values. It makes one message for each of the object's bundles that has a value.
func (s *Sender) Update(h execution.Object, values map[fom.AttributeHandle][]byte, tag []byte, at service.Time) (behind *objects.Peer, err error) {
	table := &s.Objects.Table
	o, _, err := table.Known(h, nil)
	if err != nil {
		return nil, err
	}
	size := 0
	for a, value := range values {
		if !o.Owns(a) { // the error must not depend on the map's order
			_, _, err := table.Mine(h, slices.Sorted(maps.Keys(values)))
			return nil, err
		}
		size += 16 + len(value)
	}
	if err := s.begin(message.Update, tag, at, size); err != nil {
		return nil, err
	}
	s.call.Object = h
	given := func(a fom.AttributeHandle) bool { _, ok := values[a]; return ok }
	var space [8]*objects.Bundle
	updated := space[:0]
	for i := range o.Bundles {
		b := &o.Bundles[i]
		if !slices.ContainsFunc(b.Attributes, given) {
			continue
		} else if err := s.setMode(b.Mode()); err != nil {
			return nil, err
		}
		for _, l := range b.Audience {
			if s.mustWait(l.Peer) {
				return l.Peer, nil
			}
		}
		updated = append(updated, b)
	}
	for _, b := range updated {
		_ = s.setMode(b.Mode()) // checked above
		s.updateBundle(b, values)
		table.Statistics.CountUpdate(o, s.View.Reliable(b.Transport))
		if s.tapped() {
			s.body = message.AppendChosen(s.body[:0], b.Attributes, values)
			s.Taps.copy(tap.Update, s.View.Class(o.Class).Name(), o, &s.call.Envelope, s.body)
		}
	}
	return nil, nil
}

// updateBundle sends each listener what it wants, encoded once for all who want the same.
func (s *Sender) updateBundle(b *objects.Bundle, values map[fom.AttributeHandle][]byte) {
	s.call.Area = b.Area
	if s.View.CanReplay() {
		var digest uint64
		for _, a := range b.Attributes {
			if value, ok := values[a]; ok {
				digest += recovery.Digest(a, value)
			}
		}
		s.Marker.MarkMessage(s.call.Envelope, digest)
	}
	var encoded []fom.AttributeHandle
	hasValues := false
	for _, l := range b.Audience {
		if !slices.Equal(l.Attributes, encoded) {
			s.Router.Send(s.body)
			head := s.call.Append(s.body[:0])
			s.body, encoded = message.AppendChosen(head, l.Attributes, values), l.Attributes
			hasValues = len(s.body) > len(head)
		}
		if hasValues {
			s.dispatch(l.Peer)
		}
	}
	s.Router.Send(s.body)
}
