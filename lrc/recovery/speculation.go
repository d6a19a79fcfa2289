package recovery

import (
	"bytes"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/rollback"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// A replay speculates otherwise than the run before it, so a speculative message
// is marked only once it is final. A peer that is not constrained would deliver
// it at once and for good, so it gets the message only then.

func (k *Marker) postpone(u rollback.Unmarked) {
	s := k.time.History.Last()
	s.Unmarked = append(s.Unmarked, u)
}

// Withhold notes a receiver of the speculative message that is being sent, and
// reports whether it must wait for it.
func (k *Marker) Withhold(p *objects.Peer, stamp vtime.Time, body []byte) bool {
	s := k.time.History.Last()
	u, w := &s.Unmarked[len(s.Unmarked)-1], rollback.Withheld{Peer: p.Handle}
	if !p.Channel.Constrained {
		w.Body = bytes.Clone(body)
	}
	u.Stamp, u.To = stamp, append(u.To, w)
	return w.Body != nil
}

// MarkFinal marks what a snapshot has sent, and sends what it has withheld.
func (k *Marker) MarkFinal(s *timing.Snapshot) {
	for _, u := range s.Unmarked {
		if u.Stream.Kind == marks.Total {
			k.markStep(u.Time)
			continue
		}
		k.mark(u.Stream, u.Time, u.Digest)
		for _, w := range u.To {
			if p := k.objects.Peers.All[w.Peer]; p != nil && w.Body == nil {
				k.Put(p, message.ItemNothing, nil)
			} else if p != nil {
				k.Put(p, message.ItemMessage, w.Body)
				k.time.Outbox.AddReceiver(u.Count, p.Handle)
			}
		}
	}
}

// ReleaseWithheld serves the peers that have become constrained, before their time can pass a stamp.
func (k *Marker) ReleaseWithheld() {
	for _, s := range k.time.History.Snapshots {
		for _, u := range s.Unmarked {
			for i, w := range u.To {
				if p := k.objects.Peers.All[w.Peer]; p != nil && w.Body != nil && p.Channel.Constrained {
					message.Put(p.Channel, message.ItemMessage, w.Body)
					p.Channel.Cover(u.Stamp)
					k.time.Outbox.AddReceiver(u.Count, p.Handle)
					u.To[i].Body = nil
				}
			}
		}
	}
}
