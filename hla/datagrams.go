package hla

import (
	"bytes"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// A best-effort message in receive order goes on a topic if one reaches its
// receiver, and over the channel if not. Either way it is numbered for that
// receiver, which puts the two streams back in order and drops repeats.
//
// What was published and is not yet confirmed is recalled, that is, sent again
// over the channel, ahead of whatever would make it useless: a removal, or a
// call to the agreed log. So nothing is lost but to congestion or a crash.

const (
	// maxUnconfirmed is the most bytes on topics for one peer. More go over the channel.
	maxUnconfirmed = 4 << 20
	confirmAfter   = 256 << 10
	// maxHeld is the most bytes that wait for a missing number. Then that is given up.
	maxHeld = 16 << 20
	// recallTicks is the wait for a confirmation. A peer that misses it gets
	// nothing on topics for shunTicks.
	recallTicks, shunTicks = 4, 20
)

// outflow is the best-effort messages to one peer.
type outflow struct {
	last uint64
	// anchored is set once one has followed the latest share over the channel.
	// Since the later ones wait for it, they cannot overtake that share.
	anchored     bool
	unconfirmed  []published
	bytes        int
	shunnedUntil int // tick
}

type published struct {
	number uint64
	tick   int
	body   []byte
}

// inflow is the best-effort messages from one incarnation of a peer.
type inflow struct {
	since, last uint64
	held        map[uint64]*message
	heldBytes   int
	// owed counts the bytes that have come on topics since the last confirmation.
	owed int
}

// route is a receiver of the message that is being sent, and its topic or "".
type route struct {
	*peer
	topic string
}

// numbered reports whether topics could ever serve a peer. What either end may replay takes the channel.
func (f *Federate) numbered(p *peer) bool {
	return f.host.Topics != nil && !f.canReplay() && p.channel.Host != f.host.Self && p.channel.Patience == 0 && p.channel.Moves == 0
}

// plan chooses how a message gets to a peer. Scatter then sends it.
func (f *Federate) plan(s *sending, p *peer) {
	r, out := route{peer: p}, &p.outflow
	if out.anchored && out.bytes < maxUnconfirmed && f.ticks >= out.shunnedUntil {
		r.topic = f.topicFor(p, &s.envelope)
	}
	f.routes = append(f.routes, r)
}

// scatter sends the message in f.body as planned, once on each topic.
func (f *Federate) scatter() {
	var data, body []byte
	for rest := f.routes; len(rest) > 0; {
		topic, n := rest[0].topic, 0
		f.addressees = f.addressees[:0]
		for i, r := range rest {
			if r.topic == topic {
				r.outflow.last++
				f.addressees = append(f.addressees, hosting.Addressee{Token: r.channel.Token, Number: r.outflow.last})
				rest[i], rest[n], n = rest[n], r, n+1
			}
		}
		if topic != "" && data == nil && len(f.body) <= hosting.MaxDatagram {
			data = wire.AppendUint(wire.AppendUint(make([]byte, 0, 16+len(f.body)), f.self.Handle), f.self.Since)
			data = append(data, f.body...)
			body = data[len(data)-len(f.body):]
		}
		taken := topic != "" && data != nil && f.host.Topics.Publish(topic, f.addressees, data)
		for _, r := range rest[:n] {
			if out := &r.outflow; taken {
				out.unconfirmed, out.bytes = append(out.unconfirmed, published{out.last, f.ticks, body}), out.bytes+len(body)
			} else {
				f.appendNumbered(r.peer, out.last, f.body)
				out.anchored = true
			}
		}
		rest = rest[n:]
	}
	clear(f.routes)
	f.routes = f.routes[:0]
}

func (f *Federate) appendNumbered(p *peer, number uint64, body []byte) {
	var space [10]byte
	head := wire.AppendUint(space[:0], number)
	f.scratch = append(append(wire.AppendUint(append(f.scratch[:0], itemNumbered), len(head)+len(body)), head...), body...)
	p.channel.Append(f.scratch)
}

func (f *Federate) recall(p *peer) {
	out := &p.outflow
	for _, m := range out.unconfirmed {
		f.appendNumbered(p, m.number, m.body)
	}
	out.unconfirmed, out.bytes = nil, 0
}

// recallAll has all best-effort messages so far arrive before what is sent next.
func (f *Federate) recallAll() {
	for _, p := range f.linked {
		f.recall(p)
	}
}

func (f *Federate) confirmed(p *peer, since, upTo uint64) {
	for out := &p.outflow; since == f.self.Since && len(out.unconfirmed) > 0 && out.unconfirmed[0].number <= upTo; {
		out.bytes -= len(out.unconfirmed[0].body)
		out.unconfirmed[0], out.unconfirmed = published{}, out.unconfirmed[1:]
	}
}

func (f *Federate) confirm(p *peer) {
	p.inflow.owed = min(len(p.inflow.held), 1) // what is held is yet to be confirmed
	p.channel.Append(f.item(itemConfirmation, wire.AppendUint(wire.AppendUint(nil, p.inflow.since), p.inflow.last)))
}

func (f *Federate) tickDatagrams() {
	for _, p := range f.linked {
		if p.inflow.owed > 0 {
			f.confirm(p)
		}
		if out := &p.outflow; len(out.unconfirmed) > 0 && f.ticks > out.unconfirmed[0].tick+recallTicks {
			out.shunnedUntil = f.ticks + shunTicks
			f.recall(p)
		}
	}
}

// hear takes what a node has published for this federate.
func (f *Federate) hear(from wire.NodeID, batch []hosting.Datagram) {
	for _, d := range batch {
		r := wire.NewReader(d.Data)
		p, since := f.peers[FederateHandle(r.Uint32())], r.Uint()
		switch {
		case f.crowded(): // it is recalled, and the channel then holds its sender back
		case p == nil || p.channel == nil || p.channel.Host != from:
			f.trace(trace.FrameStale)
		default:
			// A copy, or one message would keep its whole batch in memory.
			f.receiveNumbered(p, since, d.Number, bytes.Clone(r.Rest()))
			if p.inflow.owed += len(d.Data); p.inflow.owed >= confirmAfter {
				f.confirm(p)
			}
		}
	}
}

func (f *Federate) receiveNumbered(p *peer, since, number uint64, body []byte) {
	var e envelope
	r := wire.NewReader(body)
	if e.readStamp(&r); r.Err() != nil || e.stamping == ordered || e.kind == isRemoval || p.channel == nil || since != p.channel.Since {
		f.trace(trace.FrameStale)
		return
	}
	in, m := &p.inflow, &message{From: p.Handle, Body: body}
	if in.since != since {
		f.releaseHeld(p)
		*in = inflow{since: since}
	}
	switch {
	case number <= in.last || in.held[number] != nil:
		f.trace(trace.BatchRepeat)
	case number > in.last+1:
		if in.held, in.heldBytes = with(in.held, number, m), in.heldBytes+m.size(); in.heldBytes > maxHeld {
			f.releaseHeld(p)
		}
	default:
		f.queues.pushReceived(m)
		for in.last++; in.held[in.last+1] != nil; {
			f.unhold(in, in.last+1)
		}
	}
}

func (f *Federate) unhold(in *inflow, number uint64) {
	m := in.held[number]
	delete(in.held, number)
	in.last, in.heldBytes = number, in.heldBytes-m.size()
	f.queues.pushReceived(m)
}

// releaseHeld stops waiting for what is missing.
func (f *Federate) releaseHeld(p *peer) {
	for _, number := range slices.Sorted(maps.Keys(p.inflow.held)) {
		f.unhold(&p.inflow, number)
	}
}
