package hla

import (
	"context"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// duo is two federates without nodes, in a federation that does not change.
type duo struct {
	actors   fake.Scheduler
	members  [2]*Federate
	vehicles [2]*Objects[map[string]any]
}

func newDuo(t testing.TB, module []byte, model *fom.Model) *duo {
	d := &duo{}
	x := &execution.Execution{ID: 1, Version: 1, Epoch: 1, Modules: [][]byte{module}}
	for h := range FederateHandle(2) {
		x.Members = append(x.Members, execution.Member{Identity: execution.Identity{Handle: h + 1}, Token: uint64(h + 1), Host: 1, Since: 1})
	}
	for i := range d.members {
		d.members[i] = newFederate(newRTI(hosting.Host{
			Scheduler: &d.actors, Now: time.Now, Trace: func(trace.Event) {}, Token: func() uint64 { return uint64(i + 1) },
			Attach:   func(uint64, uint64, hosting.ClassicFederate) func() { return func() {} },
			Transmit: func(_ wire.NodeID, frame []byte) { (*visitor)(d.members[1-i]).Deliver(frame) },
			Push:     func() {},
			Park:     func(context.Context, <-chan struct{}) error { d.actors.Run(); return nil },
		}), Config{}, x.ID, uint64(i+1))
		d.members[i].model, d.members[i].modules = model, 1
		(*visitor)(d.members[i]).Update(&pool.State{Registry: execution.Registry{Executions: []*execution.Execution{x}}})
	}
	d.actors.Run()
	for i, f := range d.members {
		d.vehicles[i], _ = ObjectsOf[map[string]any](f, "Vehicle")
		if err := f.Subscribe(context.Background(), d.vehicles[i].Class.Handle(), d.vehicles[i].Attributes, Subscription{}); err != nil {
			t.Fatal(err)
		}
	}
	return d
}

// FuzzBatch wants a peer's bytes to be refused, or else to leave the federate
// able to evoke, and to store and load its state.
func FuzzBatch(f *testing.F) {
	model, err := fom.Load("testdata/roads.xml")
	if err != nil {
		f.Fatal(err)
	}
	module, _ := model.Modules()[0].MarshalBinary()
	d := newDuo(f, module, model)
	d.members[1].mesh.Capture() // so that it keeps what it receives
	x, _ := model.Dimension("X")
	region, _ := d.members[0].CreateRegion(Range{Dimension: x.Handle(), Lower: 3, Upper: 40})
	car, _ := d.vehicles[0].Register(region)
	_ = d.vehicles[0].Update(context.Background(), car, map[string]any{"Colour": "red"}, Int(3))
	_ = d.members[0].RequestClassUpdate(d.vehicles[0].Class.Handle(), d.vehicles[0].Attributes, nil, region)
	_, _ = d.members[0].Delete(context.Background(), car, []byte("tag"), Untimed)
	_ = d.members[0].Unsubscribe(context.Background(), d.vehicles[0].Class.Handle(), nil)
	var all []byte
	for _, in := range d.members[1].mesh.Inbound() {
		all = append(all, in.Data...)
	}
	if len(all) < 100 {
		f.Fatalf("the seed has only %d bytes", len(all))
	}
	f.Add(all)
	f.Add([]byte{itemFork, 2, 0, 0, itemRetraction, 9, 1, 0, 0, 0, 0, 0, 0, 0, 0})

	f.Fuzz(func(t *testing.T, batch []byte) {
		receiver := newDuo(t, module, model).members[1]
		if receiver.receive(execution.Identity{Handle: 1}, channel.Batch{Data: batch}) != nil {
			return
		}
		if err := receiver.load(receiver.store(nil), channel.Tag{}); err != nil {
			t.Fatal(err)
		}
		for more := true; more; {
			if more, err = receiver.Poll(context.Background()); err != nil {
				t.Fatal(err)
			}
		}
	})
}
