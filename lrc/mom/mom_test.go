package mom

import (
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/internal/lrctest"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// rig is the MOM of a federate that subscribes to all reports on federates.
type rig struct {
	*Orders
	f *lrctest.Federate
	// outcome is what the ordered services return, and called lists them.
	outcome error
	called  []string
}

func newRig(t *testing.T) *rig {
	f := lrctest.New(t, 1)
	reporter := &Reporter{View: f.View, Queues: &f.Time.Queues, Objects: f.Objects, Crowded: func() bool { return false }}
	r := &rig{f: f, Orders: &Orders{Reporter: reporter, Mirror: NewMirror(reporter, f.Time, new(service.Unpaused)), Ended: func() bool { return false }}}
	r.Service = func(name string, a *Arguments) func() error {
		if name == "HLAmodifyLookahead" {
			a.Time("HLAlookahead")
		}
		return func() error { r.called = append(r.called, name); return r.outcome }
	}
	f.Objects.Scope.BeforeAll = r.Mirror.Follow
	reports := builtIn(f.View.Model.InteractionClass(strings.TrimSuffix(federateReports, ".")))
	lrctest.Check(t, f.Objects.Subscriptions.SubscribeInteraction(reports.Handle(), objects.Options{}))
	return r
}

// order has the federate obey an order without parameters, and returns the names of its reports.
func (r *rig) order(name string) (reports []string) {
	class := builtIn(r.f.View.Model.InteractionClass(managerPrefix + "HLAfederate." + name))
	r.Receive(new(wire.NewReader(wire.AppendWord(nil, uint64(class.Handle())))))
	r.Obey()
	for q := &r.f.Time.Queues; len(q.Received) > 0; q.PopReceived() {
		var e message.Envelope
		e.Read(q.Received[0].Body)
		report, _ := r.f.View.Model.InteractionClassOf(e.Class)
		reports = append(reports, strings.TrimPrefix(report.Name(), federateReports))
	}
	return reports
}

func TestARequestIsAnsweredByItsReports(t *testing.T) {
	want := []string{"HLAreportObjectClassPublication", "HLAreportInteractionPublication"}
	if got := newRig(t).order("HLArequest.HLArequestPublications"); !slices.Equal(got, want) {
		t.Errorf("the reports are %v, want %v", got, want)
	}
}

func TestAnOrderWithABadParameterHasNoEffect(t *testing.T) {
	r := newRig(t)
	if got := r.order("HLAservice.HLAmodifyLookahead"); !slices.Equal(got, []string{"HLAreportMOMexception"}) || len(r.called) > 0 {
		t.Errorf("the reports are %v, and the calls %v", got, r.called)
	}
}

func TestOrdersWaitInTurnBehindOneThatMustBeTriedAgain(t *testing.T) {
	r := newRig(t)
	r.outcome = Impatient(OrLater)
	r.order("HLAservice.HLAenableTimeConstrained")
	r.outcome = Impatient(InBackground)
	reports := r.order("HLAservice.HLAdisableTimeConstrained")
	want := []string{"HLAenableTimeConstrained", "HLAenableTimeConstrained", "HLAdisableTimeConstrained"}
	if !slices.Equal(r.called, want) || len(reports) > 0 || r.Waiting() {
		t.Errorf("the calls are %v and the reports %v; want %v and none", r.called, reports, want)
	}
}

func TestOnlyASubscriberHasCopiesOfTheRTIsObjects(t *testing.T) {
	f := newRig(t).f
	f.Objects.Scope.Invalidate()
	if got := f.Callbacks(); len(got) > 0 || len(f.Objects.Table.All) > 0 {
		t.Errorf("without a subscription it has %d objects and the callbacks %v", len(f.Objects.Table.All), got)
	}
	class := builtIn(f.View.Model.ObjectClass(objects.FederateClass))
	name := []objects.Association{{Attributes: []fom.AttributeHandle{builtIn(class.Attribute("HLAfederateName")).Handle()}}}
	lrctest.Check(t, f.Objects.Subscriptions.Subscribe(class.Handle(), objects.Options{}, name))
	if got := f.Callbacks(); !slices.Equal(got, []service.Kind{service.Discovered, service.Discovered}) {
		t.Errorf("in a federation of two the callbacks are %v", got)
	}
}
