package replica

import (
	"cmp"
	"crypto/sha256"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// smallFrame is the size up to which a frame costs less to send than to hash
// and, now and then, to fetch.
const smallFrame = 2 << 10

// outbound is the stream of frames to one federate.
type outbound struct {
	next uint64
	// kept holds those that the stable line has not passed.
	kept []numbered
}

type numbered struct {
	number uint64
	option
}

// option is a frame with its round, or its digest, or both.
type option struct {
	round uint64
	frame []byte
	sum   *cid.CID
}

func (o *option) large() bool { return o.frame == nil || len(o.frame) > smallFrame }

func (o *option) digest() *cid.CID {
	if o.sum == nil {
		hash := sha256.New()
		hash.Write(wire.AppendUint(nil, o.round))
		hash.Write(o.frame)
		o.sum = new(cid.CID(hash.Sum(nil)))
	}
	return o.sum
}

func (s *outbound) trim(round uint64) {
	s.kept = slices.DeleteFunc(s.kept, func(f numbered) bool { return f.round <= round })
}

// Send is the LRC's Intercept.
func (v *Voter) Send(to int, round uint64, frame []byte) {
	if !v.votes(to) {
		v.cfg.Transmit(v.peers.run.Federates[to].Host, frame)
		return
	}
	const overhead = 64
	s := &v.outbound[to]
	s.kept, s.next = append(s.kept, numbered{s.next, option{round: round, frame: frame}}), s.next+1
	v.peers.kept += int64(len(frame) + overhead)
	for _, member := range v.cfg.Plan.Replicas(to) {
		if p := &v.peers.all[member]; p.subscribed {
			v.postFrame(member, &s.kept[len(s.kept)-1], p.whole)
		}
	}
}

func (v *Voter) postFrame(to int, f *numbered, whole bool) {
	if whole || v.Comparator == nil || !f.large() {
		v.peers.all[to].envelope = wire.AppendBytes(wire.AppendUint(wire.AppendUint(v.peers.post(to, itemFrame), f.number), f.round), f.frame)
	} else {
		v.peers.all[to].envelope = wire.AppendBytes(wire.AppendUint(v.peers.post(to, itemDigest), f.number), f.digest()[:])
	}
}

// subscribe sends a member all that it needs so far.
func (v *Voter) subscribe(member, receiver int, round uint64) {
	p, kept := &v.peers.all[member], v.outbound[receiver].kept
	for i := 0; i < len(kept) && !p.subscribed; i++ {
		if kept[i].round >= round {
			v.postFrame(member, &kept[i], p.whole)
		}
	}
	p.subscribed = true
}

// serve sends a frame that a member knows only by its digest.
func (v *Voter) serve(member, receiver int, number uint64) {
	kept := v.outbound[receiver].kept
	if i, ok := slices.BinarySearchFunc(kept, number, func(f numbered, n uint64) int { return cmp.Compare(f.number, n) }); ok {
		v.postFrame(member, &kept[i], true)
	}
}
