package sending

import (
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/tap"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Retract is Retract.
func (s *Sender) Retract(r service.Retraction) error {
	sent, err := s.Time.Retract(r)
	if err != nil {
		return err
	}
	s.Marker.MarkItem(marks.Retractions, 0, encodeRetraction(sent))
	s.retract(sent)
	if o := s.Objects.Revive(sent.Count); o != nil {
		s.Taps.Object(tap.Discovery, o)
	}
	return nil
}

// Undo retracts what a rollback has undone. These are the anti-messages. Like
// the speculative messages that they cancel, they have no marks.
func (s *Sender) Undo(undone []timing.Sent) {
	s.Marker.Unmark()
	for _, sent := range undone {
		s.retract(sent)
	}
}

func encodeRetraction(sent timing.Sent) []byte {
	return wire.AppendWord(wire.AppendUint(nil, sent.Count), uint64(sent.Stamp))
}

func (s *Sender) retract(sent timing.Sent) {
	if s.tapped() {
		s.Taps.copy(tap.Retraction, "", nil, &message.Envelope{Stamping: message.Ordered, Stamp: sent.Stamp, Count: sent.Count}, nil)
	}
	body := encodeRetraction(sent)
	for _, h := range sent.To {
		if p := s.Objects.Peers.All[h]; p != nil && p.Channel != nil {
			s.Marker.Put(p, message.ItemRetraction, body)
			p.Channel.Cover(sent.Stamp)
		}
	}
}
