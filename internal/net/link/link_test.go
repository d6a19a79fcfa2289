package link

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// end is a link whose frames are the numbers from 0.
type end struct {
	*Link
	sent     uint64
	received []uint64
	wakes    int
}

func newEnd(boot uint64) *end {
	e := &end{}
	e.Link = New(Config{Boot: boot, Wake: func() { e.wakes++ }, Repeated: func() {}, Deliver: func(frame []byte) {
		r := wire.NewReader(frame)
		e.received = append(e.received, r.Word())
	}})
	return e
}

func (e *end) send(padding int) {
	e.Queue(append(wire.AppendWord(nil, e.sent), make([]byte, padding)...))
	e.Push()
	e.sent++
}

// carry passes on all that the end has, and returns the packets.
func (e *end) carry(t rapid.TB, to *end) (packets [][]byte) {
	for packet, ok := e.Next(nil); ok; packet, ok = e.Next(nil) {
		to.take(t, packet)
		packets = append(packets, packet)
	}
	return packets
}

func (e *end) take(t rapid.TB, packet []byte) {
	if err := e.Receive(packet); err != nil {
		t.Fatal(err)
	}
}

func (e *end) expect(t rapid.TB, want ...uint64) {
	t.Helper()
	if !slices.Equal(e.received, want) {
		t.Fatalf("received %v, want %v", e.received, want)
	}
}

func TestExactlyOnceWhileStreamsBreak(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ends := [2]*end{newEnd(1), newEnd(7)}
		// The packets under way on each side's streams. A broken stream still
		// delivers some, while its successor is already in use.
		streams := [2][][][]byte{{nil}, {nil}}
		sides := rapid.IntRange(0, 1)
		t.Repeat(map[string]func(*rapid.T){
			"send": func(t *rapid.T) {
				ends[sides.Draw(t, "side")].send(rapid.SampledFrom([]int{0, 0, 0, packetSize}).Draw(t, "padding"))
			},
			"tick": func(t *rapid.T) { ends[sides.Draw(t, "side")].Tick() },
			"write": func(t *rapid.T) {
				side := sides.Draw(t, "side")
				if packet, ok := ends[side].Next(nil); ok {
					streams[side][0] = append(streams[side][0], packet)
				}
			},
			"read": func(t *rapid.T) {
				side := sides.Draw(t, "side")
				if s := &streams[side][rapid.IntRange(0, len(streams[side])-1).Draw(t, "stream")]; len(*s) > 0 {
					ends[1-side].take(t, (*s)[0])
					*s = (*s)[1:]
				}
			},
			"break": func(t *rapid.T) {
				side := sides.Draw(t, "side")
				old := streams[side][0]
				streams[side][0] = old[:rapid.IntRange(0, len(old)).Draw(t, "survivors")]
				streams[side] = slices.Insert(streams[side], 0, nil)
				ends[side].Rewind()
			},
		})
		for side, e := range ends {
			e.Rewind()
			e.carry(t, ends[1-side])
		}
		for side, e := range ends {
			e.Tick()
			e.carry(t, ends[1-side])
		}
		for side, e := range ends {
			var all []uint64
			for n := range e.sent {
				all = append(all, n)
			}
			if ends[1-side].expect(t, all...); e.queue.Len() > 0 {
				t.Fatalf("%d frames stay queued", e.queue.Len())
			}
		}
	})
}

func TestRestartedSender(t *testing.T) {
	old, fresh, receiver := newEnd(1), newEnd(2), newEnd(1)
	old.send(0)
	old.carry(t, receiver)
	receiver.Tick()
	ack, _ := receiver.Next(nil)
	old.send(0)

	fresh.sent = 100
	fresh.send(0)
	fresh.take(t, ack) // it is for the start before, and must free nothing
	fresh.carry(t, receiver)
	old.carry(t, receiver)
	receiver.expect(t, 0, 100)
}

func TestDiscardedFramesLeaveAGap(t *testing.T) {
	sender, receiver := newEnd(1), newEnd(1)
	sender.send(0)
	sender.Discard()
	sender.send(0)
	sender.carry(t, receiver)
	receiver.expect(t, 1)
}

func TestMuchDataIsAcknowledgedWithoutATick(t *testing.T) {
	sender, receiver := newEnd(1), newEnd(1)
	for range ackAfter / packetSize {
		sender.send(packetSize)
	}
	packets := sender.carry(t, receiver)
	if receiver.carry(t, sender); receiver.wakes == 0 || sender.queue.Len() > 0 || len(packets) != ackAfter/packetSize {
		t.Errorf("%d packets, %d wakes, %d frames still queued", len(packets), receiver.wakes, sender.queue.Len())
	}
}

func FuzzReceive(f *testing.F) {
	sender := newEnd(1)
	sender.send(0)
	sender.send(3)
	packet, _ := sender.Next(nil)
	f.Add(packet)
	f.Add(packet[:len(packet)-1])
	f.Add(wire.AppendUint([]byte{1, 1, 9, 0}, uint64(1<<62)))
	f.Fuzz(func(t *testing.T, packet []byte) {
		l := New(Config{Boot: 1, Wake: func() {}, Repeated: func() {}, Deliver: func(frame []byte) {
			if !bytes.Contains(packet, frame) {
				t.Fatalf("the packet has no frame %x", frame)
			}
		}})
		l.Queue([]byte("before"))
		if err := l.Receive(packet); err != nil && !errors.Is(err, wire.ErrMalformed) {
			t.Fatal(err)
		}
		l.Queue([]byte("after"))
		if next, _ := l.Next(nil); !bytes.HasSuffix(next, []byte("after")) {
			t.Fatalf("the link then sends %q", next)
		}
	})
}
