package channel

import (
	"bytes"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// pair is two members, 1 and 2, on nodes with the same numbers.
type pair struct {
	t       testing.TB
	x       execution.Execution
	meshes  [3]*Mesh
	got     [3][]byte
	frames  [][]byte
	crowded bool
}

func newPair(t testing.TB) *pair {
	p := &pair{t: t}
	for h := range execution.Handle(2) {
		identity := execution.Identity{Handle: h + 1, Policy: execution.Policy{Regulating: true, Constrained: true, Lookahead: 1}}
		p.x.Members = append(p.x.Members, execution.Member{Identity: identity, Host: wire.NodeID(h + 1), Since: 1})
		p.start(h + 1)
	}
	p.newEpoch()
	return p
}

func (p *pair) start(h execution.Handle) *Mesh {
	p.meshes[h] = New(Config{
		Transmit: func(_ wire.NodeID, frame []byte) { p.frames = append(p.frames, frame) },
		Receive: func(_ execution.Identity, b Batch) error {
			p.got[h] = append(p.got[h], b.Data...)
			return nil
		},
		Answer:  func(execution.Handle, Question) vtime.Key { return vtime.Key{} },
		Crowded: func() bool { return p.crowded }, Trace: func(trace.Kind) {},
	})
	return p.meshes[h]
}

func (p *pair) newEpoch() {
	p.x.Epoch++
	p.x.Version = p.x.Epoch
	for _, m := range p.x.Members {
		p.meshes[m.Handle].Adopt(&p.x, m.Handle)
	}
}

func (p *pair) restart(h execution.Handle, from State, got string) {
	p.start(h).Restore(from)
	p.got[h], p.x.Member(h).Since = []byte(got), p.x.Epoch+1
	p.newEpoch()
}

func (p *pair) send(text string) {
	p.meshes[1].Channel(2).Append([]byte(text))
	p.meshes[1].Flush()
}

func (p *pair) carry() {
	for len(p.frames) > 0 {
		frame := p.frames[0]
		p.frames = p.frames[1:]
		r := wire.NewReader(frame)
		if len(frame) > wire.Link.MaxMessage()*3/4 {
			p.t.Errorf("a frame has %d bytes", len(frame))
		}
		to := p.meshes[r.Header().To]
		if err := to.Deliver(frame); err != nil {
			p.t.Fatal(err)
		}
		to.Acknowledge(true)
	}
}

func (p *pair) want(text string) {
	p.t.Helper()
	if p.carry(); string(p.got[2]) != text {
		p.t.Errorf("the receiver has %.80q, and not %.80q", p.got[2], text)
	}
}

func TestARestartedReceiverGetsWhatFollowedItsCheckpoint(t *testing.T) {
	p := newPair(t)
	p.send("a")
	p.want("a")
	state := p.meshes[2].Capture()
	p.send("b")
	p.want("ab")
	p.send("c") // is on its way
	p.restart(2, state, "a")
	p.want("abc")
	if p.meshes[2].Stable(p.meshes[2].Marks()); p.meshes[1].Channel(2).log.Len() != 2 {
		t.Error("the log does not hold just what came after the checkpoint")
	}
	p.meshes[2].Acknowledge(true)
	if p.carry(); p.meshes[1].Channel(2).log.Len() != 0 {
		t.Error("a stable checkpoint does not free the log")
	}
}

func TestASendersCheckpointHoldsWhatWasOnItsWay(t *testing.T) {
	p := newPair(t)
	p.send("a")
	p.send("b")
	state := p.meshes[1].Capture()
	p.frames = p.frames[:len(p.frames)-1]
	p.want("a")
	p.restart(1, state, "")
	p.send("c")
	p.want("abc")
}

func TestADurableFenceWaitsForTheReceiversCheckpoint(t *testing.T) {
	p, passed := newPair(t), false
	state := p.meshes[2].Capture()
	p.send("a")
	p.meshes[1].Fence(Durable, func(vtime.Key) { passed = true })
	if p.carry(); passed || !p.meshes[2].Owes() {
		t.Fatal("the fence passed, though only its sender has the batch")
	}
	inbound := p.meshes[2].Inbound()
	p.meshes[2].Stable(p.meshes[2].Marks())
	if p.carry(); !passed {
		t.Fatal("the fence did not pass")
	}
	p.x.Members = p.x.Members[1:]
	p.restart(2, state, "")
	if err := p.meshes[2].Replay(inbound); err != nil {
		t.Fatal(err)
	}
	p.want("a")
}

func TestACrowdedReceiverHoldsItsSenderBack(t *testing.T) {
	p := newPair(t)
	large := string(bytes.Repeat([]byte("0123456789"), maxUnread/10+1))
	p.crowded = true
	p.send(large)
	if p.want(large); !p.meshes[1].Channel(2).Congested() {
		t.Error("the sender may go on")
	}
	p.crowded = false
	p.meshes[2].Acknowledge(false)
	if p.carry(); p.meshes[1].Channel(2).Congested() {
		t.Error("the sender must still wait")
	}
}

func TestLBTSCoversTheAnswerToAMessageInFlight(t *testing.T) {
	p := newPair(t)
	p.carry()
	p.meshes[2].Report(vtime.End)
	p.meshes[1].Channel(2).Append([]byte("at 5"))
	p.meshes[1].Channel(2).Cover(5)
	p.meshes[1].Report(vtime.Key{Time: 100})
	p.want("at 5")
	for _, m := range p.meshes[1:] {
		if lbts, ok := m.LBTS(); !ok || lbts != (vtime.Key{Time: 6}) {
			t.Errorf("LBTS is %v, %v", lbts, ok)
		}
		if m.Report(vtime.Key{Time: 6}) {
			t.Error("a promise that cannot raise LBTS is reported")
		}
	}
}

func FuzzDeliver(f *testing.F) {
	p := newPair(f)
	p.send("a")
	p.meshes[1].Fence(Horizon, func(vtime.Key) {})
	p.meshes[1].Channel(2).acknowledge()
	for _, frame := range slices.Clone(p.frames) {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		p := newPair(t)
		p.carry()
		if _ = p.meshes[2].Deliver(frame); len(p.got[2]) > len(frame) {
			t.Errorf("%d bytes came out of %d", len(p.got[2]), len(frame))
		}
	})
}
