package sending

import (
	"errors"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/datagram"
	"github.com/p2pfed/p2pfed/lrc/internal/lrctest"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// newSender returns a regulating federate with lookahead 2 and a vehicle, to all of which its peer subscribes.
func newSender(t *testing.T) (*Sender, *lrctest.Federate, execution.Object) {
	f, peer := lrctest.New(t, 1), lrctest.New(t, 2)
	class, attributes := lrctest.Vehicle("Position", "Colour", "Noise")
	s := &Sender{Parts: Parts{
		View: f.View, Time: f.Time, Objects: f.Objects, Marker: recovery.NewMarker(f.View, f.Time, f.Objects, nil),
		Router: datagram.NewRouter(f.View, 1, nil), Taps: NewTaps(f.View, &f.Objects.Table, nil), Forget: func(execution.Object, string) {},
	}}
	f.Time.Clock = timing.Clock{Regulating: true, Lookahead: 2}
	lrctest.Check(t, peer.Objects.Subscriptions.Subscribe(class, objects.Options{}, []objects.Association{{Attributes: attributes}}))
	f.Learn(t, peer)
	lrctest.Check(t, f.Objects.Publish(class, attributes))
	car := lrctest.Must(s.Register(class, "", nil))
	f.Objects.Scope.Refresh()
	return s, f, car
}

func valuesOf(size int, names ...string) map[fom.AttributeHandle][]byte {
	values := map[fom.AttributeHandle][]byte{}
	_, attributes := lrctest.Vehicle(names...)
	for _, a := range attributes {
		values[a] = make([]byte, size)
	}
	return values
}

func TestAnUpdateMakesAMessageForEachSendModeOrNone(t *testing.T) {
	s, f, car := newSender(t)
	values := valuesOf(8, "Position", "Colour", "Noise")
	if _, err := s.Update(car, values, nil, service.Int(1)); !errors.Is(err, service.ErrInvalidLogicalTime) || len(f.Sent(message.ItemMessage)) > 0 {
		t.Errorf("a stamp within the lookahead gives %v, or sends what goes in receive order", err)
	}
	lrctest.Must(s.Update(car, values, nil, service.Int(2)))
	bodies := f.Sent(message.ItemMessage)
	ordered := slices.DeleteFunc(slices.Clone(bodies), message.Unordered)
	if r := s.Finish(); len(bodies) != 3 || len(ordered) != 1 || r.Count != 1 {
		t.Errorf("it has sent %d messages, %d in time stamp order, with the retraction %v", len(bodies), len(ordered), r)
	}
}

func TestACongestedPeerHoldsReliableMessagesBackAndLosesTheOthers(t *testing.T) {
	s, f, car := newSender(t)
	lrctest.Must(s.Update(car, valuesOf(5<<20, "Colour"), nil, service.Untimed))
	f.Sent(message.ItemMessage)
	if behind := lrctest.Must(s.Update(car, valuesOf(1, "Colour", "Noise"), nil, service.Untimed)); behind != f.Peer || s.MayRetry(f.Peer) {
		t.Error("a reliable update does not wait")
	}
	if behind := lrctest.Must(s.Update(car, valuesOf(1, "Noise"), nil, service.Untimed)); behind != nil {
		t.Error("a best-effort update waits")
	}
	if n := len(f.Sent(message.ItemMessage)); n > 0 {
		t.Errorf("%d messages were sent", n)
	}
}

func TestARetractedDeletionBringsTheObjectBack(t *testing.T) {
	s, f, car := newSender(t)
	privilege := []fom.AttributeHandle{objects.Privilege(f.View.Class(f.Objects.Table.All[car].Class))}
	lrctest.Check(t, f.Objects.Table.ChangeMode(car, privilege, objects.ToOrder(fom.TimeStamp)))
	lrctest.Must(s.Delete(car, nil, service.Int(9)))
	if f.Objects.Table.All[car] != nil || f.Objects.Gone(car) {
		t.Error("the object is still there, or gone for good already")
	}
	lrctest.Check(t, s.Retract(s.Finish()))
	if _, _, err := f.Objects.Table.Mine(car, privilege); err != nil || len(f.Sent(message.ItemRetraction)) != 1 {
		t.Errorf("after the retraction the object gives %v, or the peer was not told", err)
	}
}
