package classic

import (
	"context"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/internal/lrctest"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// duo is two federates without nodes, in a federation that does not change.
// Both publish and subscribe to the class Vehicle.
type duo struct {
	actors     fake.Scheduler
	members    [2]*LRC
	hosts      [2]hosting.Host
	class      *fom.ObjectClass
	attributes []fom.AttributeHandle
	// got has the kinds of the callbacks that each has had.
	got [2][]service.Kind
}

func newDuo(t testing.TB) *duo {
	d := &duo{class: lrctest.Must(lrctest.Roads().ObjectClass("Vehicle"))}
	d.attributes = []fom.AttributeHandle{lrctest.Must(d.class.Attribute("Colour")).Handle()}
	x := &execution.Execution{ID: 1, Version: 1, Epoch: 1, Modules: execution.StoreModules(lrctest.Roads().Modules())}
	for h := range execution.Handle(2) {
		x.Members = append(x.Members, execution.Member{Identity: execution.Identity{Handle: h + 1}, Token: uint64(h + 1), Host: 1, Since: 1})
	}
	state := &pool.State{}
	state.Registry.Executions = []*execution.Execution{x}
	for i := range d.members {
		d.hosts[i] = hosting.Host{
			Scheduler: &d.actors, Now: time.Now, Trace: func(trace.Event) {}, Push: func() {},
			State:    func() (*pool.State, string) { return state, "" },
			Attach:   func(uint64, uint64, hosting.ClassicFederate) func() { return func() {} },
			Transmit: func(_ wire.NodeID, frame []byte) { d.members[1-i].Deliver(frame) },
			Park:     func(context.Context, <-chan struct{}) error { d.actors.Run(); return nil },
		}
		d.members[i] = newLRC(&d.hosts[i], d.config(i), x.ID, uint64(i+1))
		d.members[i].View.Model, d.members[i].modules = lrctest.Roads(), len(x.Modules)
		d.members[i].Update(state)
	}
	d.actors.Run()
	for i, l := range d.members {
		d.serve(t, i, func() error { return l.Objects.Publish(d.class.Handle(), d.attributes) })
		d.serve(t, i, func() error {
			return l.Objects.Subscriptions.Subscribe(d.class.Handle(), objects.Options{}, []objects.Association{{Attributes: d.attributes}})
		})
	}
	return d
}

func (d *duo) config(i int) Config {
	return Config{Handler: func(c *service.Callback) error { d.got[i] = append(d.got[i], c.Kind); return nil }}
}

// serve runs a service of one member, and lets the other act on it.
func (d *duo) serve(t testing.TB, i int, do func() error) {
	t.Helper()
	if err := d.members[i].Serve("", Final, do); err != nil {
		t.Fatal(err)
	}
	d.actors.Run()
}

// drive has the first member register a vehicle in a region, and update it.
func (d *duo) drive(t testing.TB, updates int) (car execution.Object) {
	l := d.members[0]
	d.serve(t, 0, func() (err error) {
		region := lrctest.Must(l.Objects.Regions.Create([]ddm.Range{{Dimension: lrctest.Must(lrctest.Roads().Dimension("X")).Handle(), Lower: 3, Upper: 40}}))
		car, err = l.Sender.Register(d.class.Handle(), "", []objects.Association{{Attributes: d.attributes, Regions: []objects.RegionHandle{region}}})
		return err
	})
	for n := range updates {
		d.serve(t, 0, func() error {
			_, err := l.Sender.Update(car, map[fom.AttributeHandle][]byte{d.attributes[0]: {byte(n)}}, nil, service.Int(3))
			return err
		})
	}
	return car
}

// evokeAll returns the kinds of the callbacks that wait for a member.
func (d *duo) evokeAll(t testing.TB, i int) []service.Kind {
	d.got[i] = nil
	for more := true; more; {
		d.serve(t, i, func() (err error) { more, err = d.members[i].Evoker.One(context.Background(), false); return err })
	}
	return d.got[i]
}
