package compat

import (
	"encoding/json"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations/traffic"
)

// This file has the classic federations of a stored folder: what they did before
// the node was killed, and what they do after.

func attach(t *testing.T, client *node.Client) *hla.RTI {
	t.Helper()
	rti, err := hla.Attach(patient(t), hla.Attachment{Addrs: []string{client.Info().FedPro}})
	check(t, err)
	t.Cleanup(rti.Close)
	return rti
}

type vehicle struct{ Plate int64 }

// driver is a recoverable federate that owns a vehicle, or watches those of others.
type driver struct {
	*hla.Federate
	t        *testing.T
	vehicles *hla.Objects[vehicle]
	// enabled is set once it regulates, or is constrained.
	enabled bool
	state   struct {
		Own  hla.ObjectHandle
		Seen []int64
	}
}

func join(t *testing.T, rti *hla.RTI, federation, name string) *driver {
	t.Helper()
	module, err := fom.Parse("traffic.xml", []byte(traffic.FOM))
	check(t, err)
	d := &driver{t: t}
	d.Federate, err = rti.Join(patient(t), hla.Config{
		Federation: federation, Create: true, Time: hla.IntegerTime, Modules: []*fom.Module{module}, Name: name,
		GetState:     func() ([]byte, error) { return json.Marshal(d.state) },
		SetState:     func(data []byte) error { return json.Unmarshal(data, &d.state) },
		ReturnWithin: time.Hour, CheckpointEvery: time.Hour,
		Handler: func(e hla.Event) error {
			switch e.(type) {
			case hla.RegulationEnabled, hla.ConstraintEnabled:
				d.enabled = true
			}
			return nil
		},
	})
	check(t, err)
	d.vehicles, err = hla.ObjectsOf[vehicle](d.Federate, "Vehicle")
	check(t, err)
	return d
}

func (d *driver) register() {
	check(d.t, errors.Join(d.vehicles.Publish(), d.RequestRegulation(hla.Int(1)), d.Until(patient(d.t), func() bool { return d.enabled })))
	var err error
	d.state.Own, err = d.vehicles.Register()
	check(d.t, err)
}

func (d *driver) watch() {
	check(d.t, d.vehicles.Subscribe(patient(d.t), func(v vehicle, _ hla.Reflected) error {
		d.state.Seen = append(d.state.Seen, v.Plate)
		return nil
	}))
}

// drive sends each time as a plate.
func (d *driver) drive(times ...int64) {
	d.t.Helper()
	for _, at := range times {
		check(d.t, d.vehicles.Update(patient(d.t), d.state.Own, vehicle{at}, hla.Int(at)))
	}
}

func (d *driver) advance(to int64) {
	d.t.Helper()
	_, err := d.Advance(patient(d.t), hla.Int(to))
	check(d.t, err)
}

// leaveYard has two federates vanish while some updates wait in a queue.
func leaveYard(t *testing.T, rti *hla.RTI) {
	owner, watcher := join(t, rti, "yard", "owner"), join(t, rti, "yard", "watcher")
	owner.register()
	watcher.watch()
	check(t, errors.Join(watcher.RequestConstraint(), watcher.Until(patient(t), func() bool { return watcher.enabled })))
	owner.drive(1, 2, 5, 8)
	owner.advance(10)
	watcher.advance(3)
	check(t, errors.Join(owner.Checkpoint(patient(t)), watcher.Checkpoint(patient(t))))
	owner.Close()
	watcher.Close()
}

func resumeYard(t *testing.T, rti *hla.RTI) {
	owner, watcher := join(t, rti, "yard", "owner"), join(t, rti, "yard", "watcher")
	if !owner.Resumed() || !watcher.Resumed() || owner.Time() != hla.Int(10) || watcher.Time() != hla.Int(3) {
		t.Fatalf("they are at %v and %v, with %+v and %+v", owner.Time(), watcher.Time(), owner.state, watcher.state)
	}
	watcher.watch()
	owner.drive(13)
	owner.advance(20)
	watcher.advance(20)
	if !slices.Equal(watcher.state.Seen, []int64{1, 2, 5, 8, 13}) {
		t.Errorf("the watcher has seen %v", watcher.state.Seen)
	}
}

// saveDepot leaves a save that has outlived its federation.
func saveDepot(t *testing.T, rti *hla.RTI) {
	owner := join(t, rti, "depot", "owner")
	owner.register()
	owner.advance(7)
	check(t, owner.Save(patient(t), "evening"))
	check(t, owner.Resign(patient(t), hla.DeleteObjects))
	check(t, rti.Destroy(patient(t), "depot"))
}

func restoreDepot(t *testing.T, rti *hla.RTI) {
	owner := join(t, rti, "depot", "owner")
	check(t, owner.Restore(patient(t), "evening"))
	if owner.Time() != hla.Int(7) {
		t.Errorf("it is restored to the time %v", owner.Time())
	}
	owner.drive(8) // which needs its object
}
