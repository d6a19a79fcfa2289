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

// This file is the part that a federate's host plays in a round.

// maxFailure is the most characters of a model's failure. A report that is larger than a block would never arrive.
const maxFailure = 16 << 10

// Capture is what a federate saves in a round.
type Capture struct {
	pool.Incarnation
	Round   pool.Round
	Floor   vtime.Key
	Summary pool.Summary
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

// draft is a hosted federate's latest checkpoint, which need not be stable yet.
type draft struct {
	report    // Holders is set once they all have it
	heldBy    []wire.NodeID
	repeatAt  int
	abandoned bool
}

// save writes a capture as its federate's draft.
func (fs *hostedFederates) save(c Capture) {
	i := slices.IndexFunc(fs.all, func(h *hosted) bool { return h.Incarnation == c.Incarnation })
	if i < 0 {
		return
	}
	h, w := fs.all[i], fs.writer
	records := w.addRecords(&h.records, c.Records)
	h.segments = append(h.segments[len(h.segments)-c.Follows:], w.addState(c.Segment...))
	state := append(slices.Concat(h.segments...), w.addState(c.State)...)
	m := manifest{state: w.addPages(state), records: w.addPages(records)}
	if c.Summary.State != (cid.CID{}) { // a replica
		c.Summary.Records = m.recordsDigest()
	}
	c.Summary.Failure = fmt.Sprintf("%.*s", maxFailure, c.Summary.Failure)
	s := slot{c.Federation, c.Round, c.Federate, w.addManifest(m)}
	h.draft = &draft{report: report{slot: s, Since: c.Since, Floor: c.Floor, Summary: c.Summary}}
	fs.holdings.invalidate()
	fs.pins.add(s)
	if fs.space.full != nil { // some of its blocks may not have been stored
		h.restart()
	}
	if c.Stored != nil {
		c.Stored()
	}
}

// heardFrom notes that a node answers.
func (fs *hostedFederates) heardFrom(node wire.NodeID) { delete(fs.unanswered, node) }

// held notes that a node has a durable copy of a draft.
func (fs *hostedFederates) held(from wire.NodeID, s slot) {
	for _, h := range fs.all {
		if d := h.draft; d != nil && d.slot == s && !slices.Contains(d.heldBy, from) {
			d.heldBy = append(d.heldBy, from)
			fs.holdings.invalidate()
		}
	}
}

// advance sends whatever each federate is waiting for. The disk must have been synced.
func (fs *hostedFederates) advance() {
	now := fs.env.now
	for _, h := range fs.all {
		switch {
		case h.ending != nil:
			if now >= h.endingAt {
				h.endingAt = now + repeatEvery
				fs.env.propose(*h.ending)
			}
		case h.restoreAt != 0 && now >= h.restoreAt:
			fs.restore(h)
			fs.holdings.invalidate()
		case h.draft != nil:
			fs.advanceDraft(h)
		}
	}
}

// advanceDraft asks the other holders for copies. Once they all have one, it reports to the gatherers.
func (fs *hostedFederates) advanceDraft(h *hosted) {
	e, d := fs.env, h.draft
	if !e.pending(d.slot) {
		if _, round := e.stable(d.slot); round != d.Round && !d.abandoned {
			d.abandoned = true
			e.traceSlot(trace.RoundAbandoned, d.slot)
		}
		return
	}
	if !fs.holdings.hasAll(d.Manifest) {
		return
	}
	others := fs.otherHolders(d.slot)
	waiting := slices.DeleteFunc(slices.Clone(others), func(id wire.NodeID) bool { return slices.Contains(d.heldBy, id) })
	if d.Holders == nil && len(waiting) == 0 {
		d.Holders, d.repeatAt = append([]wire.NodeID{e.self}, others...), 0
		h.federate.Waiting("")
	}
	if e.now < d.repeatAt {
		return
	}
	d.repeatAt = e.now + repeatEvery
	if d.Holders != nil {
		for _, to := range e.state.Gatherers(e.state.Federation(d.Federation)) {
			e.send(to, kindReport, encode(d.report))
		}
		return
	}
	for _, id := range waiting {
		fs.unanswered.asked(id, e.now)
		e.send(id, kindHold, encode(d.slot))
	}
}

// otherHolders returns the nodes that should hold a draft beside this one. A run with
// replicas must not wait until a failure is detected, so it avoids nodes that are silent.
func (fs *hostedFederates) otherHolders(s slot) []wire.NodeID {
	e := fs.env
	self := []wire.NodeID{e.self}
	if e.state.Federation(s.Federation).Plan.Replicated() {
		silent := func(m *pool.Member) bool { return fs.unanswered.isSilent(m.ID, e.now) }
		if others := chooseHolders(e.state, s, pool.Copies-1, self, silent); others != nil {
			return others
		}
	}
	return chooseHolders(e.state, s, pool.Copies-1, self, nil)
}

// A node counts as silent from silentAfter ticks after it was asked, until askAgainAfter.
const silentAfter, askAgainAfter = 20, 300

// unanswered holds when each node was asked to hold a checkpoint, until it says anything.
type unanswered map[wire.NodeID]int

func (u unanswered) asked(node wire.NodeID, now int) {
	if at, ok := u[node]; !ok || now > at+askAgainAfter {
		u[node] = now
	}
}

func (u unanswered) isSilent(node wire.NodeID, now int) bool {
	at, ok := u[node]
	return ok && now > at+silentAfter && now <= at+askAgainAfter
}
