package lrc

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lbts"
)

// Federate is what an LRC asks of its federate. These calls may call the LRC.
type Federate interface {
	// Receive takes a message. A final one will never be retracted.
	Receive(from int, m Message, final bool) error
	// Annul withdraws the received message with this key.
	Annul(from int, key vtime.Key) error
	// Void withdraws every message from the lost members that is not below
	// the cut, and returns their number.
	Void(lost func(member int) bool) int
	// Speculative lists the messages that were sent to a federate and are
	// neither committed nor retracted.
	Speculative(to int, each func(Message))
}

// Config places an LRC in its federation.
type Config struct {
	Federation uint64
	Time       vtime.Kind
	Self       int
	// Lookaheads holds each member's lookahead.
	Lookaheads []vtime.Time
	// Clones is nil unless some members are clones.
	Clones *CloneMap
	// Transmit sends a frame, which it may keep, to a node.
	Transmit func(to wire.NodeID, frame []byte)
	// Intercept, if set, gets the frames instead, each with the round that needs it.
	// Those of round 0 are needed for the first report.
	Intercept func(to int, round uint64, frame []byte)
	Trace     func(trace.Kind)
}

// CloneMap says which members stand for which federates. Send, Consume and their
// like then name a federate, while frames and Federate.Receive name a member.
type CloneMap struct {
	// Roles holds each member's federate.
	Roles []int
	// Partners holds, by federate, those of its members that share a scenario with this one.
	Partners [][]int
}

// LRC is the Local RTI Component of one incarnation of a federate.
type LRC struct {
	cfg      Config
	federate Federate
	channels []channel
	accounts []account
	unsent   []int // members whose channel may have a batch waiting
	epoch    uint64
	cut      vtime.Key

	rounds *lbts.Rounds
	credit int // bytes that may still be sent before the next report
	audits []audit
	logged int64
}

// channel is what an LRC keeps for one other member.
type channel struct {
	Member
	open bool // the member has sent its cut, so messages may flow
	// resending is set until the flush that follows a resend.
	resending bool
	batch     []byte
	role      int  // the federate that the member is, or is a clone of
	partner   bool // it shares a scenario with this member
}

// account is what an LRC keeps for one federate. It is the same in all of this
// member's scenarios, so any clone of the member can start from it.
type account struct {
	partners []int
	log      messageLog
	// Sums over the digests of all final messages, in each direction.
	sent, consumed uint64
}

const (
	// batchSize is where a batch is sent without waiting for Flush.
	batchSize = 64 << 10
	// roundCredit is the flow control. A round ends only after the round before
	// was received everywhere, so little more than three times this is ever
	// queued for others, on links and in their mailboxes.
	roundCredit = 4 << 20
)

// The kinds of frame.
const (
	frameBatch = iota
	frameRound
	frameResend
	frameFlush
)

// New makes the LRC of a federate that starts from nothing, or from Restore.
// It is idle until the first Adopt.
func New(cfg Config, federate Federate) *LRC {
	l := &LRC{cfg: cfg, federate: federate, channels: make([]channel, len(cfg.Lookaheads)), credit: roundCredit}
	clones := cfg.Clones
	if clones == nil {
		clones = &CloneMap{}
		for member := range l.channels {
			clones.Roles, clones.Partners = append(clones.Roles, member), append(clones.Partners, []int{member})
		}
	}
	for member, role := range clones.Roles {
		l.channels[member].role, l.channels[member].partner = role, slices.Contains(clones.Partners[role], member)
	}
	for _, partners := range clones.Partners {
		l.accounts = append(l.accounts, account{partners: partners})
	}
	return l
}

// Send sends a message that may be retracted. Commit makes it final.
func (l *LRC) Send(to int, m Message) { l.post(to, itemSpeculative, m) }

// SendFinal sends a message that will not be retracted.
func (l *LRC) SendFinal(to int, m Message) {
	l.post(to, itemFinal, m)
	l.Commit(to, m)
}

// Retract sends the anti-message of an earlier Send.
func (l *LRC) Retract(to int, key vtime.Key) { l.post(to, itemRetraction, Message{Key: key}) }

// Commit logs a sent message whose cause is final.
func (l *LRC) Commit(to int, m Message) {
	a := &l.accounts[to]
	a.sent += m.digest()
	l.logged += int64(a.log.add(m))
}

// Consume notes a received message that the federate has handled for good.
func (l *LRC) Consume(from int, m Message) { l.accounts[from].consumed += m.digest() }

func (l *LRC) post(to int, kind item, m Message) {
	for _, member := range l.accounts[to].partners {
		l.queue(member, kind, m)
	}
}

func (l *LRC) queue(to int, kind item, m Message) {
	c := &l.channels[to]
	if !c.open {
		return // the resend will carry whatever still stands
	}
	if len(c.batch) == 0 {
		l.unsent = append(l.unsent, to)
	}
	c.batch = m.append(append(c.batch, byte(kind)))
	l.rounds.Cover(lbts.Pending(l.cfg.Time, m.Key, l.cfg.Lookaheads[to]))
	if len(c.batch) >= batchSize {
		l.sendBatch(to)
	}
}

// Flush transmits the messages that wait in batches.
func (l *LRC) Flush() {
	for _, to := range l.unsent {
		l.sendBatch(to)
	}
	l.unsent = l.unsent[:0]
}

func (l *LRC) sendBatch(to int) {
	c := &l.channels[to]
	if len(c.batch) == 0 {
		return
	}
	l.credit -= len(c.batch)
	round := l.rounds.Reporting()
	if c.resending {
		round = 0
	}
	l.transmit(to, frameBatch, round, []byte{byte(l.rounds.Sent(to))}, c.batch)
	c.batch = c.batch[:0]
}

func (l *LRC) transmit(to int, kind byte, round uint64, parts ...[]byte) {
	var space [32]byte
	h := wire.Header{Federation: l.cfg.Federation, Epoch: l.epoch, From: uint32(l.cfg.Self), To: uint32(to)}
	all := append(make([][]byte, 0, 3), append(h.Append(space[:0]), kind))
	frame := bytes.Join(append(all, parts...), nil)
	if l.cfg.Intercept != nil {
		l.cfg.Intercept(to, round, frame)
	} else {
		l.cfg.Transmit(l.channels[to].Host, frame)
	}
}

// Congested reports whether the federate must stop sending until it has reported.
func (l *LRC) Congested() bool { return l.credit <= 0 }

// Deliver acts on a frame. An error means that the federation is broken.
func (l *LRC) Deliver(frame []byte) error {
	r := wire.NewReader(frame)
	h, kind := r.Header(), r.Uint()
	from := int(h.From)
	if r.Err() != nil || from >= len(l.channels) || from == l.cfg.Self || l.rounds == nil {
		return wire.ErrMalformed
	}
	if h.Federation != l.cfg.Federation || int(h.To) != l.cfg.Self || h.Epoch > l.epoch {
		return fmt.Errorf("a frame for member %d of federation %d in epoch %d reached member %d of federation %d in epoch %d",
			h.To, h.Federation, h.Epoch, l.cfg.Self, l.cfg.Federation, l.epoch)
	}
	if h.Epoch < max(l.channels[from].Since, l.channels[l.cfg.Self].Since) {
		l.cfg.Trace(trace.FrameStale)
		return nil
	}
	current := h.Epoch == l.epoch
	switch kind {
	case frameBatch:
		colour := r.Uint()
		if err := l.receiveBatch(from, &r); err != nil {
			return err
		}
		if current {
			l.rounds.Received(colour)
		}
	case frameRound:
		if current {
			return l.rounds.Receive(from, r.Rest())
		}
	case frameResend:
		return l.resend(from, &r)
	case frameFlush:
		if current {
			l.rounds.Flushed(uint64(from))
		}
	default:
		return fmt.Errorf("frame of unknown kind %d", kind)
	}
	return nil
}

func (l *LRC) receiveBatch(from int, r *wire.Reader) error {
	for r.More() {
		kind, m := item(r.Below(int(items))), readMessage(r)
		err := r.Err()
		switch {
		case err != nil:
		case !l.channels[from].partner:
			err = wire.ErrMalformed
		case m.Key.Less(l.cut):
			l.cfg.Trace(trace.ReplayDropped)
		case kind == itemRetraction:
			err = l.federate.Annul(from, m.Key)
		default:
			err = l.federate.Receive(from, m, kind == itemFinal)
		}
		if err != nil {
			return err
		}
	}
	return r.Err()
}
