package hla

import (
	"bytes"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/replay"
)

// A replay speculates otherwise than the run before it, so a speculative message
// is marked only once it is final. A peer that is not constrained would deliver
// it at once and for good, and so gets it only then.

// unmarked is a speculative message, or with the stream Total a request for time.
type unmarked struct {
	Stream replay.Stream
	Time   vtime.Time
	Digest uint64 `json:",omitempty"`
	// Count and Stamp are those of its retraction.
	Count uint64     `json:",omitempty"`
	Stamp vtime.Time `json:",omitempty"`
	To    []withheld `json:",omitempty"`
}

// withheld is what a receiver has yet to get. Without an item, that is only the mark.
type withheld struct {
	Peer FederateHandle
	Item []byte `json:",omitempty"`
}

func (f *Federate) postpone(u unmarked) {
	s := f.history[len(f.history)-1]
	s.Unmarked = append(s.Unmarked, u)
}

// withhold notes a receiver of the message that was last postponed, and reports whether it must wait for it.
func (f *Federate) withhold(p *peer, stamp vtime.Time, item []byte) bool {
	s := f.history[len(f.history)-1]
	u, w := &s.Unmarked[len(s.Unmarked)-1], withheld{Peer: p.Handle}
	if !p.channel.Constrained {
		w.Item = bytes.Clone(item)
	}
	u.Stamp, u.To = stamp, append(u.To, w)
	return w.Item != nil
}

// markFinal marks what a snapshot has sent, and sends what it has withheld.
func (f *Federate) markFinal(s *snapshot) {
	for i := range s.Unmarked {
		u := &s.Unmarked[i]
		if u.Stream.Kind == replay.Total {
			f.markStep(u.Time)
			continue
		}
		f.mark(u.Stream, u.Time, u.Digest)
		for _, w := range u.To {
			if p := f.peers[w.Peer]; p != nil && w.Item == nil {
				f.appendMarked(p, f.item(itemNothing, nil))
			} else if p != nil {
				f.appendMarked(p, w.Item)
				f.mayHaveToRetract(u, p)
			}
		}
	}
}

// releaseWithheld serves the peers that have become constrained, before their time can pass a stamp.
func (f *Federate) releaseWithheld() {
	for _, s := range f.history {
		for i := range s.Unmarked {
			u := &s.Unmarked[i]
			for j, w := range u.To {
				if p := f.peers[w.Peer]; p != nil && w.Item != nil && p.channel.Constrained {
					p.channel.Append(w.Item)
					p.channel.Cover(u.Stamp)
					f.mayHaveToRetract(u, p)
					u.To[j].Item = nil
				}
			}
		}
	}
}

func (f *Federate) mayHaveToRetract(u *unmarked, p *peer) {
	if i, found := f.outbox.find(u.Count); found && !slices.Contains(f.outbox.Sent[i].To, p.Handle) {
		f.outbox.Sent[i].To = append(f.outbox.Sent[i].To, p.Handle)
	}
}
