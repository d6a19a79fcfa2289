package recovery

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file has a federate's side of its own restart: it tells the others where
// its history forks, gets their marks, and must pass through each of them.

// Settlement is what a checkpoint needs no longer.
type Settlement struct {
	// Marks is the last batch before the latest checkpoint that had no replay left to do.
	Marks channel.Tag
	// Deliveries counts those before it.
	Deliveries uint64
}

func (s Settlement) encode() []byte { return wire.AppendUint(s.Marks.Append(nil), s.Deliveries) }

// Greet tells a newly linked peer of the restart, if there has been one.
func (k *Marker) Greet(p *objects.Peer) {
	if k.Fork != nil {
		message.Put(p.Channel, message.ItemSettled, k.Settlement.encode())
		message.Put(p.Channel, message.ItemFork, k.Fork.Append(nil))
		p.Awaited = k.view.Self.Since
	}
}

// ReceiveMarks reads the body of a message.ItemMarks, a peer's answer to the fork.
func (k *Marker) ReceiveMarks(p *objects.Peer, r *wire.Reader) {
	// A peer that restarts answers old forks again, with marks that may have been settled since.
	since := r.Uint()
	wanted, last := p.Awaited != 0 && since >= p.Awaited, !r.More()
	for r.More() {
		if m := marks.ReadMark(r); wanted && r.Err() == nil && k.view.CanReplay() {
			k.Sends.Expect(m, k.sendingTime())
		}
	}
	if wanted && last {
		p.Awaited = 0
	}
	k.Sends.Forgo(k.ownsByLog)
}

func (k *Marker) ownsByLog(object uint64) bool {
	return len(k.objects.Ownership.Granted(execution.Object(object))) > 0
}

// ExcuseTransfer follows a change of owner, which a replay cannot repeat in its place.
func (k *Marker) ExcuseTransfer(n *execution.Notice) {
	o, self := k.objects.Table.All[n.Object], k.view.Self.Handle
	if n.By == self || execution.Registrar(n.Object) == self || o != nil && len(o.Owned) > 0 {
		k.Sends.Excuse(uint64(n.Object))
		k.Sends.Forgo(k.ownsByLog)
	}
}

// LostWithLog reports whether a member that the RTI has resigned had yet to send
// its log again for this federate's replay, which may then lack its messages.
func (k *Marker) LostWithLog(n *execution.Notice) bool {
	p := k.objects.Peers.All[n.By]
	lost := n.Reason != "" && k.Order.Resumed && (k.Fork != nil || p != nil && p.Awaited != 0)
	if lost {
		k.lostSender = n.Label
	}
	return lost
}

// Settle is due just before a checkpoint. It reports whether no replay is left to do.
func (k *Marker) Settle() bool {
	return !slices.ContainsFunc(k.objects.Peers.Linked, func(p *objects.Peer) bool { return p.Awaited != 0 }) && k.Sends.Settle(k.gone)
}

// gone reports whether the federate can send nothing more that goes on from an object's marks.
func (k *Marker) gone(object uint64) bool {
	if k.view.Bridge {
		return k.objects.Table.All[execution.Object(object)] == nil
	}
	return k.objects.Gone(execution.Object(object))
}

// Stable lets the peers forget what no restart from a stable checkpoint will ask for.
func (k *Marker) Stable(s Settlement) {
	k.Order.Had = k.Order.Had.From(s.Deliveries)
	for _, p := range k.objects.Peers.Linked {
		if p.MarkedSinceSettling {
			message.Put(p.Channel, message.ItemSettled, s.encode())
			p.MarkedSinceSettling = false
		}
	}
}

// CheckProgress checks that the replay has sent all that it must have by now.
func (k *Marker) CheckProgress() {
	if len(k.Sends.Expected) > 0 {
		k.check(k.Sends.Reach(k.sendingTime()))
	}
}

// CheckEnd is CheckProgress for a federate that resigns. It returns Differs.
func (k *Marker) CheckEnd() error {
	k.check(k.Sends.Reach(vtime.Never))
	return k.Differs
}

// ReceiveDiffers reads the body of a message.ItemDiffers: a peer has found the difference.
func (k *Marker) ReceiveDiffers(r *wire.Reader) {
	m := marks.ReadMark(r)
	k.check(&marks.Difference{Stream: m.Stream, Time: m.Time})
}

// check gives the federate up if there is a difference.
func (k *Marker) check(d *marks.Difference) {
	if d == nil || k.Differs != nil {
		return
	}
	what := fmt.Sprintf("the federate %q, resumed from its checkpoint, %s", k.view.Self.Name, k.describe(d))
	advice := "keep all that its messages depend on in GetState, and let them depend on no clock, unseeded random number or order of a map"
	if k.lostSender != "" {
		advice = fmt.Sprintf("it may lack messages of %q, which was lost too; make that one recoverable, or else %s", k.lostSender, advice)
	}
	if k.view.Bridge {
		k.Differs = fmt.Errorf("%s; find the event with run --check", what)
	} else {
		k.Differs = service.ErrReplayDiffers.Because("%s; %s", what, advice)
	}
	k.giveUp(what)
}

func (k *Marker) describe(d *marks.Difference) string {
	noun := map[marks.Kind]string{
		marks.Total: "messages", marks.Retractions: "retractions", marks.Updates: "updates", marks.OrderedUpdates: "updates",
	}[d.Stream.Kind]
	if o := k.objects.Table.All[execution.Object(d.Stream.ID)]; o != nil {
		noun += fmt.Sprintf(" of %.80q", o.Name)
	} else if noun == "" {
		noun = "interactions"
	}
	how := [...]string{marks.Other: "other", marks.Fewer: "fewer", marks.More: "more"}[d.How]
	if c := &k.time.Clock; !c.Regulating && !c.Constrained && d.Time == 0 {
		return fmt.Sprintf("has sent %s %s than it had before", how, noun)
	}
	return fmt.Sprintf("has sent %s %s by time %v than it had before", how, noun, k.view.Time(d.Time))
}
