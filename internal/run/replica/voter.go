package replica

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Config connects a member of a run with replicas to its node and its LRC.
type Config struct {
	pool.Incarnation
	Plan   *plan.Plan
	Models modelabi.Catalog
	// Transmit may keep the frame, and Deliver gets one that counts.
	Transmit func(to wire.NodeID, frame []byte)
	Deliver  func(frame []byte) error
	// Propose is repeated each tick until it has had its effect.
	Propose func(pool.Command)
	Trace   func(trace.Kind)
	Now     func() time.Time
}

// Voter is one member's side of the voting, whether or not it is a replica.
type Voter struct {
	// Comparator is nil unless the member is a replica.
	Comparator *Comparator

	cfg      Config
	judge    judge
	original int
	run      *pool.Run
	version  uint64 // the index of the last change of a placement
	now      int    // in ticks
	peers    []peer // by member
	unsent   []int  // members that have an envelope waiting
	outbound []outbound
	inbound  []inbound
	// released is the last round whose frames may be delivered, and
	// taken the last of which all have been.
	released, taken uint64
	kept            int64
}

// peer is another member's incarnation.
type peer struct {
	host     wire.NodeID
	since    uint64
	envelope []byte
	// subscribed is set once it has said which frames it needs, and whole if it wants the large ones too.
	subscribed, whole bool
	// suspicion is nil unless it has been found faulty.
	suspicion *suspicion
}

// An envelope is a header and items, each a kind and the fields on its right.
const (
	itemSubscribe   = iota // the first round that is needed
	itemWhole              // whether to send large frames, or their digests
	itemFrame              // number, round, frame
	itemDigest             // number, digest
	itemFetch              // number
	itemRoundDigest        // round, its digest
	itemAsk                // round
	itemAlive              // whether it rests
	itemText               // round, whether more follows, a piece of a transcript
)

// envelopeSize is where an envelope is sent without waiting for Flush.
const envelopeSize = 64 << 10

// New makes a Voter that is idle until the first Update.
func New(cfg Config) *Voter {
	p, n := cfg.Plan, len(cfg.Plan.Originals())
	v := &Voter{
		cfg: cfg, judge: judge{plan: p.SeenBy(cfg.Federate), models: cfg.Models}, original: p.Original(cfg.Federate),
		peers: make([]peer, len(p.Federates)), outbound: make([]outbound, n), inbound: make([]inbound, n),
	}
	if seat := p.Federates[cfg.Federate].Seat; seat != nil {
		v.judge.group = seat.Group
		v.Comparator = newComparator(v)
	}
	return v
}

// votes reports whether frames between this member and another go in envelopes.
func (v *Voter) votes(member int) bool {
	return member != v.cfg.Federate && (v.Comparator != nil || v.cfg.Plan.Federates[member].Seat != nil)
}

// Update takes a later state of the run. Flush the LRC before the call, and have it adopt the epoch after the call.
func (v *Voter) Update(run *pool.Run) {
	v.Flush()
	first := v.run == nil
	fresh := first && run.Rounds() == 0 || !first && run.Epoch != v.run.Epoch
	if fresh {
		clear(v.outbound)
		clear(v.inbound)
		v.released, v.taken = 0, 0
	} else if first {
		v.released, v.taken = run.Rounds(), run.Rounds()
	}
	if round := run.Rounds(); round > 0 && (first || fresh || round > v.run.Rounds()) {
		v.trim(round)
	}
	v.run = run
	v.version = max(run.Epoch, slices.MaxFunc(run.Federates, func(a, b pool.Placement) int { return cmp.Compare(a.Since, b.Since) }).Since)
	var renewed []int
	for member, p := range run.Federates {
		if old := &v.peers[member]; v.votes(member) && (fresh || first || p.Since != old.since) {
			*old, renewed = peer{host: p.Host, since: p.Since}, append(renewed, member)
		}
	}
	for _, member := range renewed {
		if v.cfg.Plan.Original(member) == v.original {
			v.Comparator.renew(member)
		} else {
			v.renewSender(member)
		}
	}
}

func (v *Voter) trim(round uint64) {
	for i := range v.outbound {
		v.outbound[i].trim(round)
		v.inbound[i].trim(round)
	}
	if v.Comparator != nil {
		v.Comparator.trim(round)
	}
}

// post begins an item for a member, and returns the envelope to append its fields to.
func (v *Voter) post(to int, kind byte) []byte {
	p := &v.peers[to]
	if len(p.envelope) >= envelopeSize {
		v.dispatch(p)
	}
	if len(p.envelope) == 0 {
		v.unsent = append(v.unsent, to)
		p.envelope = wire.Header{Federation: v.cfg.Federation, Epoch: v.version, From: uint32(v.cfg.Federate), To: uint32(to)}.Append(p.envelope)
	}
	return append(p.envelope, kind)
}

func (v *Voter) postNumber(to int, kind byte, n uint64) {
	v.peers[to].envelope = wire.AppendUint(v.post(to, kind), n)
}

func (v *Voter) dispatch(p *peer) {
	if len(p.envelope) > 0 && p.host != 0 {
		v.cfg.Transmit(p.host, slices.Clone(p.envelope))
	}
	p.envelope = p.envelope[:0]
	if cap(p.envelope) > 4*envelopeSize {
		p.envelope = nil
	}
}

// Flush transmits the envelopes that wait.
func (v *Voter) Flush() {
	for _, to := range v.unsent {
		v.dispatch(&v.peers[to])
	}
	v.unsent = v.unsent[:0]
}

// Receive acts on a frame from a link. An error means that the run is broken.
func (v *Voter) Receive(frame []byte) error {
	r := wire.NewReader(frame)
	h := r.Header()
	from := int(h.From)
	switch {
	case r.Err() != nil || from >= len(v.peers) || from == v.cfg.Federate:
		return wire.ErrMalformed
	case !v.votes(from):
		return v.cfg.Deliver(frame)
	case h.Epoch < max(v.run.Epoch, v.cfg.Since, v.peers[from].since):
		v.cfg.Trace(trace.FrameStale)
		return nil
	}
	sender := v.cfg.Plan.Original(from)
	for r.More() {
		if sender == v.original {
			v.Comparator.read(from, &r)
		} else {
			v.read(from, sender, &r)
		}
	}
	if r.Err() != nil && v.cfg.Plan.Voting(from) == nil {
		return r.Err()
	} else if r.Err() != nil {
		v.suspect(from, pool.Finding{Offence: pool.Invents, Value: fmt.Sprintf("sent %q what cannot be read", v.name())})
	}
	if sender == v.original {
		return nil
	}
	return v.deliver(sender)
}

// read takes an item from a replica of another federate.
func (v *Voter) read(from, sender int, r *wire.Reader) {
	switch kind, n := r.Uint(), r.Uint(); kind {
	case itemSubscribe:
		v.subscribe(from, sender, n)
	case itemWhole:
		v.peers[from].whole = n != 0
	case itemFetch:
		v.serve(from, sender, n)
	case itemFrame:
		if o := (option{round: r.Uint(), frame: r.Bytes()}); len(o.frame) > 0 {
			v.count(from, sender, n, o)
		} else {
			r.Fail()
		}
	case itemDigest:
		if sum := r.Bytes(); len(sum) == len(cid.CID{}) && v.cfg.Plan.Voting(from) != nil {
			v.count(from, sender, n, option{sum: new(cid.CID(sum))})
		} else {
			r.Fail()
		}
	default:
		r.Fail()
	}
}

// Release delivers the frames of a round, in which a replica has just reported.
func (v *Voter) Release(round uint64) error {
	v.released = round
	for sender := range v.inbound {
		if err := v.deliver(sender); err != nil {
			return err
		}
	}
	return nil
}

// Taken says that the LRC has had the result of a round.
func (v *Voter) Taken(round uint64) { v.taken = round }

// Kept returns the bytes that have ever been kept for the stable line to free.
func (v *Voter) Kept() int64 { return v.kept }

// Tick advances the voter's time, and brings its findings to the log. A
// replica that rests, waiting for a line or a majority, says so and is not late.
func (v *Voter) Tick(resting bool) {
	v.now++
	if v.Comparator != nil {
		v.Comparator.tick(resting)
	}
	for sender := range v.inbound {
		v.watch(sender)
	}
	for member := range v.peers {
		if s := v.peers[member].suspicion; s != nil && v.now >= s.due {
			v.accuse(member, s.describe(v))
		}
	}
}

func (v *Voter) name() string { return v.cfg.Plan.Federates[v.cfg.Federate].Common() }

// AppendState appends where the streams stand, at the result of a round.
func (v *Voter) AppendState(b []byte) []byte {
	for i := range v.outbound {
		b = wire.AppendUint(wire.AppendUint(b, v.outbound[i].next), v.inbound[i].next)
	}
	return b
}

// Restore reads what AppendState wrote, before the first Update.
func (v *Voter) Restore(r *wire.Reader) {
	for i := range v.outbound {
		v.outbound[i].next, v.inbound[i].next = r.Uint(), r.Uint()
		v.inbound[i].first = v.inbound[i].next
	}
}
