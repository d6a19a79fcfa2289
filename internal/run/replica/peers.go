package replica

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// peers is the other members of the run as one member sees them: where they are,
// what waits to be sent to them, and what it holds against them. A Voter shares it with its Comparator.
type peers struct {
	cfg     Config
	judge   judge
	run     *pool.Run
	version uint64 // the index of the last change of a placement
	now     int    // in ticks
	all     []peer // by member
	unsent  []int  // members that have an envelope waiting
	// kept counts the bytes that have ever been kept for them until a stable line.
	kept int64
}

func newPeers(cfg Config) *peers {
	ps := &peers{cfg: cfg, judge: judge{plan: cfg.Plan.SeenBy(cfg.Federate), models: cfg.Models}, all: make([]peer, len(cfg.Plan.Federates))}
	if replica := cfg.Plan.Federates[cfg.Federate].Replica; replica != nil {
		ps.judge.group = replica.Group
	}
	return ps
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

// post begins an item for a member, and returns the envelope to append its fields to.
func (ps *peers) post(to int, kind byte) []byte {
	p := &ps.all[to]
	if len(p.envelope) >= envelopeSize {
		ps.dispatch(p)
	}
	if len(p.envelope) == 0 {
		ps.unsent = append(ps.unsent, to)
		p.envelope = wire.Header{Federation: ps.cfg.Federation, Epoch: ps.version, From: uint32(ps.cfg.Federate), To: uint32(to)}.Append(p.envelope)
	}
	return append(p.envelope, kind)
}

func (ps *peers) postNumber(to int, kind byte, n uint64) {
	ps.all[to].envelope = wire.AppendUint(ps.post(to, kind), n)
}

func (ps *peers) dispatch(p *peer) {
	if len(p.envelope) > 0 && p.host != 0 {
		ps.cfg.Transmit(p.host, slices.Clone(p.envelope))
	}
	p.envelope = p.envelope[:0]
	if cap(p.envelope) > 4*envelopeSize {
		p.envelope = nil
	}
}

func (ps *peers) flush() {
	for _, to := range ps.unsent {
		ps.dispatch(&ps.all[to])
	}
	ps.unsent = ps.unsent[:0]
}

// name is that of the member's own federate.
func (ps *peers) name() string { return ps.cfg.Plan.Federates[ps.cfg.Federate].Common() }
