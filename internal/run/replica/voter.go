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
	peers    *peers
	original int
	outbound []outbound
	inbound  []inbound
	// released is the last round whose frames may be delivered, and
	// taken the last of which all have been.
	released, taken uint64
}

// New makes a Voter that is idle until the first Update.
func New(cfg Config) *Voter {
	p, n := cfg.Plan, len(cfg.Plan.Originals())
	v := &Voter{
		cfg: cfg, peers: newPeers(cfg), original: p.Original(cfg.Federate), outbound: make([]outbound, n), inbound: make([]inbound, n),
	}
	if p.Federates[cfg.Federate].Replica != nil {
		v.Comparator = newComparator(v.peers)
	}
	return v
}

// votes reports whether frames between this member and another go in envelopes.
func (v *Voter) votes(member int) bool {
	return member != v.cfg.Federate && (v.Comparator != nil || v.cfg.Plan.Federates[member].Replica != nil)
}

// Update takes a later state of the run. Flush the LRC before the call, and have it adopt the epoch after the call.
func (v *Voter) Update(run *pool.Run) {
	v.Flush()
	first := v.peers.run == nil
	fresh := first && run.Rounds() == 0 || !first && run.Epoch != v.peers.run.Epoch
	if fresh {
		clear(v.outbound)
		clear(v.inbound)
		v.released, v.taken = 0, 0
	} else if first {
		v.released, v.taken = run.Rounds(), run.Rounds()
	}
	if round := run.Rounds(); round > 0 && (first || fresh || round > v.peers.run.Rounds()) {
		v.trim(round)
	}
	v.peers.run = run
	v.peers.version = max(run.Epoch, slices.MaxFunc(run.Federates, func(a, b pool.Placement) int { return cmp.Compare(a.Since, b.Since) }).Since)
	var renewed []int
	for member, p := range run.Federates {
		if old := &v.peers.all[member]; v.votes(member) && (fresh || first || p.Since != old.since) {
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

// Flush transmits the envelopes that wait.
func (v *Voter) Flush() { v.peers.flush() }

// Receive acts on a frame from a link. An error means that the run is broken.
func (v *Voter) Receive(frame []byte) error {
	r := wire.NewReader(frame)
	h := r.Header()
	from := int(h.From)
	switch {
	case r.Err() != nil || from >= len(v.peers.all) || from == v.cfg.Federate:
		return wire.ErrMalformed
	case !v.votes(from):
		return v.cfg.Deliver(frame)
	case h.Epoch < max(v.peers.run.Epoch, v.cfg.Since, v.peers.all[from].since):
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
		v.peers.suspect(from, pool.Finding{Offence: pool.Invents, Value: fmt.Sprintf("sent %q what cannot be read", v.peers.name())})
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
		v.peers.all[from].whole = n != 0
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
func (v *Voter) Kept() int64 { return v.peers.kept }

// Tick advances the voter's time, and brings its findings to the log. A
// replica that rests, waiting for a line or a majority, says so and is not late.
func (v *Voter) Tick(resting bool) {
	v.peers.now++
	if v.Comparator != nil {
		v.Comparator.tick(resting)
	}
	for sender := range v.inbound {
		v.watch(sender)
	}
	for member := range v.peers.all {
		if s := v.peers.all[member].suspicion; s != nil && v.peers.now >= s.due {
			v.peers.accuse(member, s.describe(v.peers))
		}
	}
}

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
