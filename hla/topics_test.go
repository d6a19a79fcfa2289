package hla_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// tap counts what passes through a node's real topics, and may spoil what arrives.
type tap struct {
	ddm.Topics
	joined, heard atomic.Int64
	spoil         atomic.Pointer[func([]ddm.Datagram) []ddm.Datagram]
}

func (t *tap) Listen(token uint64, topics []string, heard func(wire.NodeID, []ddm.Datagram)) {
	if t.joined.Store(int64(len(topics))); heard == nil {
		t.Topics.Listen(token, nil, nil)
		return
	}
	t.Topics.Listen(token, topics, func(from wire.NodeID, batch []ddm.Datagram) {
		t.heard.Add(int64(len(batch)))
		if spoil := t.spoil.Load(); spoil != nil {
			batch = (*spoil)(batch)
		}
		heard(from, batch)
	})
}

// station is a tapped federate that sends or collects numbers as a vehicle's Noise.
type station struct {
	*hla.Federate
	tap
	x       *federation
	vehicle *fom.ObjectClass
	noise   []fom.AttributeHandle
	numbers []uint64 // sent or received
	last    hla.Event
}

func newStation(x *federation, node int, cfg hla.Config) *station {
	s := &station{x: x}
	cfg.Federation, cfg.Handler = x.name, func(e hla.Event) error {
		switch s.last = e; e := e.(type) {
		case hla.Reflected:
			s.numbers = append(s.numbers, binary.BigEndian.Uint64(e.Tag))
		case hla.Received:
			s.numbers = append(s.numbers, binary.BigEndian.Uint64(e.Tag))
		}
		return nil
	}
	s.Federate = must(nodes[node].RTI().WithTopics(func(t ddm.Topics) ddm.Topics { s.Topics = t; return &s.tap }).Join(x.ctx, cfg))
	x.t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = s.Resign(ctx, hla.CancelThenDeleteThenDivest) // the test may have ended it
		s.Close()
	})
	s.vehicle = must(s.Model().ObjectClass("Vehicle"))
	s.noise = []fom.AttributeHandle{must(s.vehicle.Attribute("Noise")).Handle()}
	return s
}

func (s *station) span(lower, upper uint64) hla.RegionHandle {
	return must(s.CreateRegion(hla.Range{Dimension: must(s.Model().Dimension("X")).Handle(), Lower: lower, Upper: upper}))
}

func (s *station) listen(regions ...hla.RegionHandle) *station {
	check(s.x.t, s.Subscribe(s.x.ctx, s.vehicle.Handle(), s.noise, hla.Subscription{Regions: regions}))
	return s
}

func (s *station) car(regions ...hla.RegionHandle) hla.ObjectHandle {
	check(s.x.t, s.Publish(s.vehicle.Handle(), s.noise...))
	return must(s.Register(s.vehicle.Handle(), "", hla.Association{Attributes: s.noise, Regions: regions}))
}

func (s *station) nextTag() []byte {
	s.numbers = append(s.numbers, uint64(len(s.numbers)))
	return binary.BigEndian.AppendUint64(nil, uint64(len(s.numbers)-1))
}

func (s *station) hum(car hla.ObjectHandle, size int) {
	must(s.Update(s.x.ctx, car, hla.Attributes{s.noise[0]: make([]byte, size)}, s.nextTag(), hla.Untimed))
}

// expect wants all that a sender has sent, once and in order.
func (s *station) expect(sender *station) {
	s.x.t.Helper()
	check(s.x.t, s.Until(s.x.ctx, func() bool { return len(s.numbers) >= len(sender.numbers) }))
	if !slices.Equal(s.numbers, sender.numbers) {
		s.x.t.Fatalf("%d messages were sent; %d came, or not in order", len(sender.numbers), len(s.numbers))
	}
}

// warmUp sends, from the moment of subscribing, until the receivers hear it on a topic.
func (s *station) warmUp(send func(), receivers ...*station) {
	for slices.ContainsFunc(receivers, func(r *station) bool { return r.heard.Load() == 0 }) {
		send()
		for _, r := range receivers {
			r.expect(s)
		}
	}
}

func onTopics(t *testing.T) (sender, receiver *station, car hla.ObjectHandle) {
	t.Parallel()
	x := newFederation(t, hla.FloatTime)
	sender, receiver = newStation(x, 0, hla.Config{}), newStation(x, 1, hla.Config{}).listen()
	car = sender.car()
	sender.warmUp(func() { sender.hum(car, 8) }, receiver)
	return sender, receiver, car
}

func TestTopicsLoseNothingOnAQuietNetwork(t *testing.T) {
	sender, first, car := onTopics(t)
	x := sender.x
	second, local := newStation(x, 2, hla.Config{}).listen(), newStation(x, 0, hla.Config{}).listen()
	recoverable := newStation(x, 1, hla.Config{Name: "safe", GetState: func() ([]byte, error) { return nil, nil }, SetState: func([]byte) error { return nil }}).listen()
	sender.numbers, first.numbers = nil, nil
	sender.warmUp(func() { sender.hum(car, 8) }, first, second)
	for i := range 3000 {
		switch sender.hum(car, 8); i {
		case 1000:
			sender.hum(car, 2<<20) // more than gossipsub takes
		case 2000:
			car = sender.car() // its updates must not overtake its share
		}
	}
	for _, r := range []*station{first, second, local, recoverable} {
		r.expect(sender)
	}
	if n := local.heard.Load() + recoverable.heard.Load() + recoverable.joined.Load(); n > 0 {
		t.Error("topics served a federate on the sender's node, or a recoverable one")
	}
}

func TestTopicsMayLoseRepeatAndReorder(t *testing.T) {
	sender, receiver, car := onTopics(t)
	receiver.spoil.Store(new(func(batch []ddm.Datagram) []ddm.Datagram {
		batch = slices.DeleteFunc(batch, func(d ddm.Datagram) bool { return d.Number%50 == 0 })
		slices.Reverse(batch)
		return slices.Concat(batch, batch)
	}))
	for range 500 {
		sender.hum(car, 8)
	}
	receiver.expect(sender)
}

func TestNothingOnTopicsIsOvertakenByItsEnd(t *testing.T) {
	for name, end := range map[string]func(*station, hla.ObjectHandle){
		"delete": func(s *station, car hla.ObjectHandle) { must(s.Delete(s.x.ctx, car, nil, hla.Untimed)) },
		"resign": func(s *station, _ hla.ObjectHandle) { check(s.x.t, s.Resign(s.x.ctx, hla.DeleteObjects)) },
	} {
		t.Run(name, func(t *testing.T) {
			sender, receiver, car := onTopics(t)
			receiver.spoil.Store(new(func([]ddm.Datagram) []ddm.Datagram { return nil }))
			sender.hum(car, 8)
			end(sender, car)
			check(t, receiver.Until(sender.x.ctx, func() bool { _, ok := receiver.last.(hla.Removed); return ok }))
			if len(receiver.numbers) != len(sender.numbers) {
				t.Error("the last update was lost")
			}
		})
	}
}

func TestTopicsDropStrangersAndOldIncarnations(t *testing.T) {
	sender, receiver, car := onTopics(t)
	receiver.spoil.Store(new(func(batch []ddm.Datagram) (forged []ddm.Datagram) {
		for _, d := range batch {
			r := wire.NewReader(d.Data)
			handle, since := r.Uint(), r.Uint()
			wrong := slices.Clone(r.Rest())
			wrong[len(wrong)-18]++ // the tag, before one value of 8 bytes
			for _, from := range [][2]uint64{{handle + 7, since}, {handle, since - 1}} {
				forged = append(forged, ddm.Datagram{Number: d.Number, Data: append(wire.AppendUint(wire.AppendUint(nil, from[0]), from[1]), wrong...)})
			}
			forged = append(forged, ddm.Datagram{Number: d.Number, Data: d.Data[:1]}, d)
		}
		return forged
	}))
	receiver.heard.Store(0)
	sender.warmUp(func() { sender.hum(car, 8) }, receiver)
}

func TestTopicsFollowRegions(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.FloatTime)
	sender, near, far := newStation(x, 0, hla.Config{}), newStation(x, 1, hla.Config{}), newStation(x, 2, hla.Config{})
	near.listen(near.span(0, 100))
	var many []hla.RegionHandle
	for i := range uint64(100) {
		many = append(many, far.span(10_000+1000*i, 10_100+1000*i))
	}
	far.listen(many...)
	inside, sameCell := sender.car(sender.span(99, 100)), sender.car(sender.span(100, 101))
	sender.warmUp(func() { sender.hum(inside, 8) }, near)
	for far.joined.Load() == 0 {
		sender.hum(inside, 8)
		near.expect(sender)
	}
	must(sender.Update(x.ctx, sameCell, hla.Attributes{sender.noise[0]: nil}, make([]byte, 8), hla.Untimed))
	sender.hum(inside, 8)
	near.expect(sender)
	if near.joined.Load() != 4 || far.joined.Load() != 256 || far.heard.Load() > 0 {
		t.Errorf("near is on %d topics; far is on %d, and heard %d messages", near.joined.Load(), far.joined.Load(), far.heard.Load())
	}
}

func TestTopicsAreJoinedOnlyForBestEffort(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.FloatTime)
	sender, receiver := newStation(x, 0, hla.Config{}), newStation(x, 1, hla.Config{})
	horn, colour := must(sender.Model().InteractionClass("Signal.Horn")).Handle(), must(sender.vehicle.Attribute("Colour")).Handle()
	check(t, receiver.Subscribe(x.ctx, sender.vehicle.Handle(), []fom.AttributeHandle{colour}, hla.Subscription{}))
	check(t, receiver.SubscribeInteraction(x.ctx, horn, hla.Subscription{}))
	check(t, sender.PublishInteraction(horn))
	check(t, sender.SetInteractionTransport(horn, fom.BestEffort))
	sender.warmUp(func() { must(sender.Send(x.ctx, horn, nil, sender.nextTag(), hla.Untimed)) }, receiver)
	if n := receiver.joined.Load(); n != 1 {
		t.Errorf("the receiver is on %d topics, and only one class has come best-effort", n)
	}
}

// BenchmarkBestEffort sends bursts to two other nodes, and waits for each burst.
func BenchmarkBestEffort(b *testing.B) {
	for _, burst := range []int{1, 1000} {
		b.Run(fmt.Sprint(burst), func(b *testing.B) {
			x := newFederation(b, hla.FloatTime)
			sender, first, second := newStation(x, 0, hla.Config{}), newStation(x, 1, hla.Config{}).listen(), newStation(x, 2, hla.Config{}).listen()
			car := sender.car()
			sender.warmUp(func() { sender.hum(car, 100) }, first, second)
			first.heard.Store(0)
			b.ResetTimer()
			for n := 0; n < b.N; n += burst {
				sender.numbers, first.numbers, second.numbers = nil, nil, nil
				for range min(burst, b.N-n) {
					sender.hum(car, 100)
				}
				first.expect(sender)
				second.expect(sender)
			}
			b.ReportMetric(100*float64(first.heard.Load())/float64(b.N), "%on-topics")
		})
	}
}
