package checkpoint

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// maxFailure is the most characters of a model's failure. A report that is larger than a block would never arrive.
const maxFailure = 16 << 10

// Capture is what a federate saves in a round.
type Capture struct {
	pool.Incarnation
	Round pool.Round
	Floor vtime.Key
	Tally pool.Tally
	// The state is the last Follows segments of the incarnation's captures so
	// far, then the pieces of this Segment, then State.
	Follows int
	Segment [][]byte
	State   []byte
	// Records continues those of the capture before, stable or not.
	Records []byte
	// Stored, if set, is called when the capture has been cut into blocks.
	Stored func()
}

// draft is a hosted federate's latest checkpoint.
type draft struct {
	report    // Holders is set once they all have it
	heldBy    []wire.NodeID
	repeatAt  int
	abandoned bool
}

// Save stores a capture, which it keeps, and sees it through its round.
func (k *Store) Save(c Capture) {
	k.mailbox.Post(func() {
		i := slices.IndexFunc(k.hosted, func(h *hosted) bool { return h.Incarnation == c.Incarnation })
		if i < 0 {
			return
		}
		h, size := k.hosted[i], k.cfg.RecordBlock
		tail := append(h.records.Tail, c.Records...) //nolint:gocritic // stored back below
		for ; len(tail) > size; tail = tail[size:] {
			h.records.Full = append(h.records.Full, k.add(tail[:size]))
		}
		h.records.Tail = slices.Clone(tail)
		records := h.records.Full
		if len(tail) > 0 {
			records = append(slices.Clip(records), k.add(tail))
		}
		var segment []cid.CID
		for _, piece := range c.Segment {
			segment = append(segment, k.addState(piece)...)
		}
		h.segments = append(h.segments[len(h.segments)-c.Follows:], segment)
		state := append(slices.Concat(h.segments...), k.addState(c.State)...)
		m := manifest{state: k.addPages(state), records: k.addPages(records)}
		if c.Tally.State != (cid.CID{}) {
			c.Tally.Records = m.recordsDigest()
		}
		c.Tally.Failure = fmt.Sprintf("%.*s", maxFailure, c.Tally.Failure)
		h.draft = &draft{report: report{slot: slot{c.Federation, c.Round, c.Federate, k.add(m.encode())}, Since: c.Since, Floor: c.Floor, Tally: c.Tally}}
		k.changed = true
		if k.pin(h.draft.slot); k.full != nil {
			h.restart()
		}
		if c.Stored != nil {
			c.Stored()
		}
	})
}

func (k *Store) held(from wire.NodeID, s slot) {
	for _, h := range k.hosted {
		if d := h.draft; d != nil && d.slot == s && !slices.Contains(d.heldBy, from) {
			d.heldBy, k.changed = append(d.heldBy, from), true
		}
	}
}

// advanceDrafts sends what each hosted federate's round is waiting for.
func (k *Store) advanceDrafts() {
	for _, h := range k.hosted {
		switch {
		case h.verdict != nil:
			if k.now >= h.verdictAt {
				h.verdictAt = k.now + repeatEvery
				k.cfg.Propose(*h.verdict)
			}
		case h.loadAt != 0 && k.now >= h.loadAt:
			k.load(h)
			k.changed = true
		case h.draft != nil:
			k.advance(h)
		}
	}
}

func (k *Store) advance(h *hosted) {
	d := h.draft
	if !k.pending(d.slot) {
		if _, round := k.stable(d.Federation, d.Federate); round != d.Round && !d.abandoned {
			d.abandoned = true
			k.trace(trace.RoundAbandoned, d.Federation, d.Federate, "")
		}
		return
	}
	if own := k.byRoot[d.Manifest]; own == nil || !own.complete() {
		return
	}
	self := []wire.NodeID{k.cfg.Self}
	var others []wire.NodeID
	if k.state.Federation(d.Federation).Plan.Replicated() { // which waits for no failure to be detected
		others = k.choose(d.slot, pool.Copies-1, self, k.mute)
	}
	if others == nil {
		others = k.choose(d.slot, pool.Copies-1, self, nil)
	}
	waiting := slices.DeleteFunc(slices.Clone(others), func(id wire.NodeID) bool { return slices.Contains(d.heldBy, id) })
	if d.Holders == nil && len(waiting) == 0 {
		d.Holders, d.repeatAt = append(self, others...), 0 //nolint:gocritic // self is not used again
		h.guest.Waiting("")
	}
	if k.now < d.repeatAt {
		return
	}
	d.repeatAt = k.now + repeatEvery
	if d.Holders != nil {
		for _, to := range k.state.Gatherers(k.state.Federation(d.Federation)) {
			k.send(to, kindReport, encode(d.report))
		}
		return
	}
	for _, id := range waiting {
		if at, ok := k.unanswered[id]; !ok || k.now > at+muteFor {
			k.unanswered[id] = k.now
		}
		k.send(id, kindHold, encode(d.slot))
	}
}
