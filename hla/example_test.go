package hla_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

type Vehicle struct{ Position int64 }

// drive moves a vehicle for three steps, and reports where the other one is.
func drive(ctx context.Context, rti *hla.RTI, speed int64, report func(...any)) error {
	module, err := fom.ReadFile("testdata/roads.xml")
	if err != nil {
		return err
	}
	fed, err := rti.Join(ctx, hla.Config{Federation: "roads", Create: true, Modules: []*fom.Module{module}})
	if err != nil {
		return err
	}
	defer fed.Close()
	vehicles, err := hla.ObjectsOf[Vehicle](fed, "Vehicle")
	if err != nil {
		return err
	}
	car, err := vehicles.Register()
	if err != nil {
		return err
	}
	see := func(v Vehicle, r hla.Reflected) error {
		report("at", r.Time, "the other vehicle is at", v.Position)
		return nil
	}
	if err := errors.Join(vehicles.Subscribe(ctx, see), fed.EnableTime(ctx, hla.Int(1)),
		fed.AwaitMembers(ctx, 2), fed.Synchronize(ctx, "ready")); err != nil {
		return err
	}
	for step := int64(1); step <= 3; step++ {
		if err := vehicles.Update(ctx, car, Vehicle{Position: speed * step}, hla.Int(step)); err != nil {
			return err
		}
		if _, err := fed.Advance(ctx, hla.Int(step)); err != nil { // calls see
			return err
		}
	}
	return fed.Resign(ctx, hla.DeleteObjects)
}

// Two federates on one embedded node watch each other's vehicle.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "roads")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	n, err := node.Start(ctx, node.Config{Dir: dir, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0"})
	if err != nil {
		log.Panic(err)
	}
	defer n.Close()

	other := make(chan error)
	go func() { other <- drive(ctx, n.RTI(), 30, func(...any) {}) }()
	if err := errors.Join(drive(ctx, n.RTI(), 50, func(a ...any) { fmt.Println(a...) }), <-other); err != nil {
		log.Panic(err)
	}
	// Output:
	// at 1 the other vehicle is at 30
	// at 2 the other vehicle is at 60
	// at 3 the other vehicle is at 90
}
