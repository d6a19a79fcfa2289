package sending

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// Delete is Delete Object Instance. It goes in the order of HLAprivilegeToDeleteObject.
func (s *Sender) Delete(h execution.Object, tag []byte, at service.Time) (behind *objects.Peer, err error) {
	table, c := &s.Objects.Table, &s.call
	o, _, err := table.Known(h, nil)
	if err = cmp.Or(err, s.Time.History.CheckFinal()); err != nil {
		return nil, err
	}
	class := s.View.Class(o.Class)
	if !o.Owns(objects.Privilege(class)) {
		return nil, service.ErrDeletePrivilegeNotHeld.Because("acquire HLAprivilegeToDeleteObject of %q first", o.Name)
	}
	mode := objects.SendMode{Order: o.Holding(objects.Privilege(class)).Order, Transport: fom.Reliable}
	if err := cmp.Or(s.begin(message.Removal, tag, at, 0), s.setMode(mode)); err != nil {
		return nil, err
	}
	s.Objects.Peers.ResendDatagrams()
	c.Object = h
	s.body = c.Append(s.body[:0])
	// Nobody knows who has discovered it from its other owners, so all are told.
	if p := s.tryAll(s.Objects.Peers.Linked); p != nil {
		return p, nil
	}
	if !s.Marker.Repeat() && s.Taps.Listening() {
		s.Taps.copy(tap.Removal, class.Name(), o, &c.Envelope, nil)
	}
	table.Drop(o)
	table.MarkDeleted(h)
	table.Statistics.Deleted++
	if c.ordered && s.Time.MayRetract(c.Stamp) {
		s.Objects.Doomed = append(s.Objects.Doomed, objects.Doomed{Count: c.Count, Stamp: c.Stamp, Object: o})
	} else {
		s.Forget(h, o.Name)
	}
	return nil, nil
}

// FinishDeletions finishes those that can no longer be retracted.
func (s *Sender) FinishDeletions() {
	s.Objects.Doomed = slices.DeleteFunc(s.Objects.Doomed, func(d objects.Doomed) bool {
		if s.Time.MayRetract(d.Stamp) {
			return false
		}
		s.Forget(d.Object.Handle, d.Object.Name)
		return true
	})
}
