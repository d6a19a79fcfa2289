package objects_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/internal/lrctest"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// pair is an owner of one vehicle's colour in a region, and a subscriber in another.
type pair struct {
	t                 *testing.T
	owner, subscriber *lrctest.Federate
	car               *objects.Object
	colour            []fom.AttributeHandle
	// watched is the subscriber's region.
	watched objects.RegionHandle
}

func along(lower, upper uint64) []ddm.Range {
	return []ddm.Range{{Dimension: lrctest.Must(lrctest.Roads().Dimension("X")).Handle(), Lower: lower, Upper: upper}}
}

func newPair(t *testing.T, owned, watched []ddm.Range) *pair {
	class, colour := lrctest.Vehicle("Colour")
	p := &pair{t: t, owner: lrctest.New(t, 1), subscriber: lrctest.New(t, 2), colour: colour}
	in := func(r objects.RegionHandle) []objects.Association {
		return []objects.Association{{Attributes: colour, Regions: []objects.RegionHandle{r}}}
	}
	owner, subscriber := p.owner.Objects, p.subscriber.Objects
	lrctest.Check(t, owner.Publish(class, colour))
	p.car = lrctest.Must(owner.Register(class, "", in(lrctest.Must(owner.Regions.Create(owned)))))
	p.watched = lrctest.Must(subscriber.Regions.Create(watched))
	lrctest.Check(t, subscriber.SetSwitch(service.ScopeAdvisories, true))
	lrctest.Check(t, subscriber.Subscriptions.Subscribe(class, objects.Options{}, in(p.watched)))
	return p
}

// expect lets the two talk, and checks the subscriber's callbacks.
func (p *pair) expect(want ...service.Kind) {
	p.t.Helper()
	p.owner.Learn(p.t, p.subscriber)
	for _, share := range p.owner.Sent(message.ItemShare) {
		p.subscriber.Objects.Scope.ReceiveShare(1, new(wire.NewReader(share)))
	}
	if got := p.subscriber.Callbacks(); !slices.Equal(got, want) {
		p.t.Fatalf("the callbacks are %v, want %v", got, want)
	}
}

func (p *pair) watch(ranges []ddm.Range) (newCells bool) {
	lrctest.Check(p.t, p.subscriber.Objects.Regions.SetRanges(p.watched, ranges, true))
	return lrctest.Must(p.subscriber.Objects.CommitRegions([]objects.RegionHandle{p.watched}))
}

func TestOnlyASubscriberInTheSameCellsHearsOfAnObject(t *testing.T) {
	p := newPair(t, along(100, 110), along(900_000, 900_010))
	p.expect()
	if len(p.subscriber.Objects.Table.All) > 0 || len(p.car.Bundles[0].Audience) > 0 {
		t.Error("a distant subscriber follows the object")
	}
	if !p.watch(along(105, 115)) {
		t.Error("a long move has entered no new cell")
	}
	p.expect(service.Discovered, service.ScopeChanged)
}

func TestAMoveWithinItsCellsChangesScopeWithoutAMessage(t *testing.T) {
	p := newPair(t, along(1024, 1026), along(1025, 1035))
	p.expect(service.Discovered, service.ScopeChanged)
	if p.watch(along(1026, 1036)) {
		t.Fatal("a step has entered a new cell")
	}
	p.expect(service.ScopeChanged)
	if o := p.subscriber.Objects.Table.All[p.car.Handle]; len(o.InScope) > 0 {
		t.Errorf("%v are still in scope", o.InScope)
	}
}

func TestAMessageIsOpenedByTheSubscriptionsOfItsDelivery(t *testing.T) {
	p := newPair(t, along(10, 20), along(10, 20))
	p.expect(service.Discovered, service.ScopeChanged)
	_, noise := lrctest.Vehicle("Noise")
	open := func(e message.Envelope) *service.Callback {
		e.Object, e.Transport = p.car.Handle, fom.Reliable
		var pending message.Pending
		pending.Unpack(&message.Message{From: 1, Body: message.AppendValue(message.AppendValue(e.Append(nil), noise[0], []byte("loud")), p.colour[0], []byte("red"))})
		return p.subscriber.Objects.Receiver.Open(&pending, fom.Receive)
	}
	if c := open(message.Envelope{Area: message.Area{along(15, 30)}}); c == nil || !bytes.Equal(c.Message.Values, message.AppendValue(nil, p.colour[0], []byte("red"))) {
		t.Errorf("an update of two attributes, one of them subscribed, gives %+v", c)
	}
	if c := open(message.Envelope{Area: message.Area{along(20, 30)}}); c != nil {
		t.Errorf("an update beside the region gives %v", c.Kind)
	}
	if c := open(message.Envelope{Kind: message.Removal}); c == nil || c.Kind != service.Removed || !p.subscriber.Objects.Gone(p.car.Handle) {
		t.Errorf("a removal gives %+v", c)
	}
	p.owner.Objects.Scope.Invalidate()
	p.watch(along(10, 5000)) // so that the owner tells of the object again
	p.expect()
}

func TestOwnershipFollowsTheLogsRecordAndNotTheNotice(t *testing.T) {
	p := newPair(t, along(10, 20), along(10, 20))
	p.expect(service.Discovered, service.ScopeChanged)
	colour := execution.AttributeOwner{Attribute: uint64(p.colour[0]), Owner: 1}
	record := &execution.ObjectOwnership{Object: p.car.Handle, Attributes: []execution.AttributeOwner{colour}}
	p.subscriber.View.Execution.Ownerships = []*execution.ObjectOwnership{record}
	o := p.subscriber.Objects.Table.All[p.car.Handle]
	acquired := &execution.Notice{Kind: execution.Owned, By: 2, Object: o.Handle, Attributes: []uint64{colour.Attribute}}

	p.subscriber.Objects.Ownership.Notice(o, acquired) // as a replay reads it, after the attribute has gone back
	p.expect()
	record.Attributes[0].Owner = 2
	p.subscriber.Objects.Ownership.Notice(o, acquired)
	p.expect(service.Acquired)
	if !o.Owns(p.colour[0]) {
		t.Error("it does not own what it has acquired")
	}
}
