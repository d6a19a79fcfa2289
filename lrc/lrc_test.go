package lrc

import (
	"bytes"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// peer is a federate that only lists what it receives. The engine's tests put
// real federates behind LRCs.
type peer struct {
	*LRC
	inbox    [][]byte
	received []vtime.Time
}

func (p *peer) Receive(_ int, m Message, _ bool) error {
	p.received = append(p.received, m.Key.Time)
	return nil
}

func (*peer) Annul(int, vtime.Key) error     { return nil }
func (*peer) Void(func(int) bool) int        { return 0 }
func (*peer) Speculative(int, func(Message)) {}

// pair is a federation of two, with the lookaheads 2 and 5.
type pair [2]*peer

func newPair(t *testing.T) *pair {
	var p pair
	p.incarnate(0)
	p.incarnate(1)
	p.adopt(1, Member{1, 1}, Member{2, 1})
	p.exchange(t)
	return &p
}

func (p *pair) incarnate(self int) {
	p[self] = &peer{}
	p[self].LRC = New(Config{
		Federation: 9, Self: self, Lookaheads: []vtime.Time{2, 5}, Trace: func(trace.Kind) {},
		Transmit: func(_ wire.NodeID, frame []byte) { p[1-self].inbox = append(p[1-self].inbox, frame) },
	}, p[self])
}

func (p *pair) adopt(epoch uint64, members ...Member) {
	p[0].Adopt(epoch, members)
	p[1].Adopt(epoch, members)
}

func (p *pair) exchange(t *testing.T) {
	t.Helper()
	for len(p[0].inbox)+len(p[1].inbox) > 0 {
		for _, to := range p {
			frames := to.inbox
			to.inbox = nil
			for _, frame := range frames {
				if err := to.Deliver(frame); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
}

func at(time vtime.Time) vtime.Key { return vtime.Key{Time: time} }

func TestLBTSCoversMessagesInFlight(t *testing.T) {
	p := newPair(t)
	p[1].Report(at(100), 2)
	p[0].SendFinal(1, Message{Key: at(10)})
	p[0].Report(at(50), 1)
	p.exchange(t)
	for _, member := range p {
		if round, r, ok := member.Result(); !ok || round != 1 || r.Floor != at(10) || r.LBTS != at(15) || r.Flags != 3 {
			t.Errorf("round %d gives %+v, %v; want the message, and its receiver's lookahead", round, r, ok)
		}
	}
}

func TestARestartedSenderResendsFromItsCheckpoint(t *testing.T) {
	p := newPair(t)
	for _, time := range []vtime.Time{30, 5, 15, 20} {
		p[0].SendFinal(1, Message{Key: at(time)})
	}
	state := wire.NewReader(p[0].AppendState(nil, at(15)))
	p.incarnate(0)
	p.incarnate(1)
	if err := p[0].Restore(&state); err != nil {
		t.Fatal(err)
	}
	if err := p[1].Advance(at(20)); err != nil {
		t.Fatal(err)
	}
	p.adopt(2, Member{3, 2}, Member{4, 2})
	if p[0].MayReport() || p[1].MayReport() {
		t.Error("a member may report before its channel is flushed")
	}
	p.exchange(t)
	if !slices.Equal(p[1].received, []vtime.Time{30, 20}) || !p[0].MayReport() || !p[1].MayReport() {
		t.Errorf("received %v, want all from the cut on, and then a round", p[1].received)
	}
}

func TestAMemberThatWaitedForAHostIsAskedOnceItHasOne(t *testing.T) {
	p := newPair(t)
	p[0].Adopt(2, []Member{{1, 1}, {0, 2}})
	p.incarnate(1)
	p.adopt(3, Member{1, 1}, Member{7, 2})
	p[1].SendFinal(0, Message{Key: at(4)})
	p.exchange(t)
	if !slices.Equal(p[0].received, []vtime.Time{4}) || !p[0].MayReport() {
		t.Errorf("received %v; the channel has not opened", p[0].received)
	}
}

func TestASenderIsCongestedUntilItReports(t *testing.T) {
	p, sent := newPair(t), 0
	for m := (Message{Data: make([]byte, 1000)}); !p[0].Congested() && sent < 2*roundCredit; sent += len(m.Data) {
		p[0].Send(1, m)
	}
	if p[0].Report(at(0), 0); sent < roundCredit*9/10 || sent > roundCredit+batchSize || p[0].Congested() {
		t.Errorf("sent %d bytes on a credit of %d; congested after the report: %v", sent, roundCredit, p[0].Congested())
	}
}

func TestFramesThatDoNotBelongAreRefused(t *testing.T) {
	good := wire.Header{Federation: 9, Epoch: 1, From: 1}
	for name, frame := range map[string][]byte{
		"empty":                  nil,
		"of a later epoch":       append(wire.Header{Federation: 9, Epoch: 2, From: 1}.Append(nil), frameFlush),
		"of another federation":  append(wire.Header{Federation: 8, Epoch: 1, From: 1}.Append(nil), frameFlush),
		"for another member":     append(wire.Header{Federation: 9, Epoch: 1, From: 1, To: 1}.Append(nil), frameFlush),
		"from no member":         append(wire.Header{Federation: 9, Epoch: 1, From: 2}.Append(nil), frameFlush),
		"of an unknown kind":     append(good.Append(nil), 77),
		"a batch without colour": append(good.Append(nil), frameBatch),
		"a batch cut short":      append(good.Append(nil), frameBatch, 1, byte(itemFinal), 0),
		"a second resend":        wire.AppendWord(wire.AppendKey(append(good.Append(nil), frameResend), at(0)), 0),
	} {
		if p := newPair(t); p[0].Deliver(frame) == nil || p[0].received != nil {
			t.Errorf("a frame %s was accepted", name)
		}
	}
}

func TestTrimKeepsAllFromTheFloorOn(t *testing.T) {
	var log messageLog
	var want []vtime.Time
	const floor = 3000
	data := func(time vtime.Time) []byte { return bytes.Repeat([]byte{byte(time)}, 100) }
	for i := range vtime.Time(5000) {
		time := i + i%7*300
		if log.add(Message{Key: at(time), Data: data(time)}); time >= floor {
			want = append(want, time)
		}
	}
	log.trim(at(floor))
	var got []vtime.Time
	log.since(at(0), func(m Message) {
		if bytes.Equal(m.Data, data(m.Key.Time)) {
			got = append(got, m.Key.Time)
		}
	})
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Errorf("%d messages are intact, want %d", len(got), len(want))
	}
	if log.trim(vtime.End); len(log.pages) != 0 {
		t.Errorf("%d pages remain", len(log.pages))
	}
}
