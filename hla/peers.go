package hla

import (
	"fmt"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/replay"
)

// The kinds of item in a batch. Each is followed by its length and its body.
const (
	itemMessage = iota
	itemRetraction
	itemShare
	itemInterest
	itemInterestEnded
	itemRequest
	itemTransport
	itemFork
	itemNumbered
	itemConfirmation
	itemManagement
	itemOrder
	// The rest serve package replay.
	itemMarked         // the mark of the next item, which is dropped if it is a repeat
	itemMark           // a mark by itself, at a request for time
	itemNothing        // stands for a message that was sent before its mark
	itemMarks          // the marks that a restarted federate must pass again
	itemSettled        // what the sender's stable checkpoint lets the receiver forget
	itemDiffers        // a mark that contradicts one of an earlier incarnation
	itemDeliveries     // the order of the sender's callbacks
	itemYourDeliveries // that order, handed back after its restart
)

// peer is what an LRC knows of another member.
type peer struct {
	// channel is nil until the peer is linked.
	channel *channel.Channel
	Handle  FederateHandle
	remoteInterests
	// Transports has the interaction classes that it does not send as the FOM says.
	Transports map[fom.InteractionClassHandle]fom.TransportationHandle `json:",omitempty"`
	// Replayed is set once the peer has restarted. All that it sends below that has come already.
	Replayed *vtime.Key `json:",omitempty"`
	// Voided is set if this federate was constrained when the peer restarted.
	Voided bool `json:",omitempty"`
	// Marks are the peer's. Awaited is the Since of this federate's restart, until the peer has handed over those that it holds.
	Marks   replay.Receiver `json:",omitzero"`
	Awaited uint64          `json:",omitempty"`
	// Deliveries is the order in which the peer has had its callbacks, kept for its replay.
	Deliveries replay.Deliveries `json:",omitzero"`
	// Untimed is set once a recoverable federate has had a message of it in receive order.
	Untimed bool `json:",omitempty"`
	// Differs is set once its replay has contradicted a mark. Nothing more of it is delivered.
	Differs bool `json:",omitempty"`
	// Heard is set once a message in time stamp order has come from it.
	Heard bool `json:",omitempty"`
	// Count is that of the last one.
	Count uint64 `json:",omitempty"`

	markedInStep, markedSinceSettling bool
	toldDeliveries                    uint64

	outflow outflow
	inflow  inflow
}

func (f *Federate) peer(h FederateHandle) *peer {
	if f.peers[h] == nil {
		f.peers[h] = &peer{Handle: h}
	}
	return f.peers[h]
}

// item encodes an item into the scratch space, which the next one reuses.
func (f *Federate) item(kind byte, body []byte) []byte {
	f.scratch = wire.AppendBytes(append(f.scratch[:0], kind), body)
	return f.scratch
}

func (f *Federate) tellAll(kind byte, body []byte) {
	if kind == itemInterest || kind == itemInterestEnded {
		f.listening.stale = true
	}
	item := f.item(kind, body)
	for _, p := range f.linked {
		p.channel.Append(item)
	}
}

// linkPeers follows the mesh, and greets those that do not know this incarnation.
func (f *Federate) linkPeers() {
	f.linked = f.linked[:0]
	for _, m := range f.x.Members {
		c := f.mesh.Channel(m.Handle)
		if c == nil || f.sibling(&m) {
			continue
		}
		p := f.peer(m.Handle)
		if f.linked = append(f.linked, p); p.channel != c {
			p.channel = c
			f.greet(p)
		}
		if !c.Regulating {
			p.Replayed = nil
		}
	}
	f.releaseWithheld()
	if f.timing.fork != nil {
		f.timing.fork, f.objects.allDirty, f.declared.changed, f.listening.stale = nil, true, true, true
	}
	f.mirror()
}

func (f *Federate) greet(p *peer) {
	if fork := f.timing.fork; fork != nil {
		p.channel.Append(f.item(itemSettled, f.settlement.encode()))
		p.channel.Append(f.item(itemFork, fork.Append(nil)))
		p.Awaited = f.self.Since
	}
	for _, key := range slices.Sorted(maps.Keys(f.declared.cells)) {
		p.channel.Append(f.item(itemInterest, []byte(key)))
	}
	for _, class := range slices.Sorted(maps.Keys(f.declared.Interactions)) {
		if t := f.declared.Interactions[class].Transport; t != 0 {
			p.channel.Append(f.item(itemTransport, transportItem(class, t)))
		}
	}
}

func transportItem(class fom.InteractionClassHandle, t fom.TransportationHandle) []byte {
	return wire.AppendUint(wire.AppendWord(nil, uint64(class)), t)
}

func (f *Federate) receive(from execution.Identity, b channel.Batch) error {
	p := f.peer(from.Handle)
	for batch := wire.NewReader(b.Data); batch.More(); {
		kind, body := batch.Uint(), batch.Bytes()
		if batch.Err() != nil {
			return batch.Err()
		}
		r := wire.NewReader(body)
		switch kind {
		case itemMarked, itemMark:
			if repeat := f.takeMark(p, b.Tag, &r); repeat && kind == itemMarked {
				if batch.Uint() != itemNothing {
					f.trace(trace.ReplayDropped)
				}
				batch.Bytes()
			}
		case itemNothing:
		case itemMarks:
			f.receiveMarks(p, &r)
		case itemSettled:
			p.Marks.Forget(channel.ReadTag(&r))
			p.Deliveries = p.Deliveries.From(r.Uint())
		case itemDeliveries:
			p.Deliveries.Merge(replay.ReadDeliveries(&r))
		case itemYourDeliveries:
			f.receiveOwnDeliveries(p, replay.ReadDeliveries(&r))
		case itemDiffers:
			m := replay.ReadMark(&r)
			f.checkReplay(&replay.Difference{Stream: m.Stream, Time: m.Time})
		case itemMessage:
			m := &message{From: from.Handle, Sender: from.Name, Batch: b.Tag, Body: body}
			if unordered(body) {
				m.Following = takeUnordered(&batch, func(mark []byte) bool { return !f.takeMark(p, b.Tag, new(wire.NewReader(mark))) })
			} else if f.cameWhileConstrained(p, body) {
				continue
			}
			if err := f.receiveMessage(p, m); err != nil {
				return err
			}
			continue
		case itemNumbered:
			number := r.Uint()
			f.receiveNumbered(p, b.Tag.Since, number, r.Rest())
			continue
		case itemManagement:
			f.queues.pushReceived(&message{Body: body})
			continue
		case itemOrder:
			f.receiveOrder(&r)
		case itemConfirmation:
			f.confirmed(p, r.Uint(), r.Uint())
		case itemRetraction:
			f.retracted(p, r.Uint(), vtime.Time(r.Word()))
		case itemShare:
			f.receiveShare(p, &r)
		case itemInterest:
			if err := f.receiveInterest(p, string(body)); err != nil {
				return err
			}
			continue
		case itemInterestEnded:
			p.endInterest(string(r.Bytes()), vtime.Time(r.Uint()))
		case itemRequest:
			f.receiveRequest(&r)
		case itemTransport:
			class := fom.InteractionClassHandle(r.Word())
			p.Transports = with(p.Transports, class, fom.TransportationHandle(r.Uint32()))
		case itemFork:
			f.forked(p, from, b.Tag.Since, channel.ReadTag(&r))
		default:
			return fmt.Errorf("item of unknown kind %d", kind)
		}
		if err := r.Close(); err != nil {
			return err
		}
	}
	return nil
}

// peerLeft does at this LRC what a resign action calls for.
func (f *Federate) peerLeft(n *execution.Notice) {
	lost := n.Reason
	// One that has not answered this federate's restart has not sent its log again.
	if p := f.peers[n.By]; lost != "" && (f.timing.fork != nil || p != nil && p.Awaited != 0) && f.recovery.resumed {
		lost += ", and with it what it had sent since this federate's checkpoint"
		f.marking.lostSender = n.Label
	}
	if p := f.peers[n.By]; p != nil {
		f.releaseHeld(p)
		delete(f.peers, n.By)
		f.linked = slices.DeleteFunc(f.linked, func(p *peer) bool { return p.Handle == n.By })
		f.objects.allDirty, f.declared.changed = true, true
	}
	f.queues.callback(MemberResigned{Federate: n.By, Name: n.Label, Lost: lost})
	last := f.queues.lastFrom(n.By)
	for _, o := range f.objects.sorted() {
		switch {
		case o.Privileged == n.By && n.Action&execution.DeleteObjects != 0:
			f.removeFor(n.By, o, last)
		case execution.Registrar(o.Handle) == n.By && f.x.Ownership(o.Handle) == nil:
			o.Privileged = 0
			f.offer(o, o.Initial, nil)
		}
	}
	f.dropShares(n.By)
	f.memberLeft(n)
}
