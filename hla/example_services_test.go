package hla_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

// startNode starts a pool of one node on loopback, which also takes attached federates.
func startNode(ctx context.Context) (n *node.Node, stop func()) {
	dir := get(os.MkdirTemp("", "example"))
	n = get(node.Start(ctx, node.Config{
		Dir: dir, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", FedPro: node.FedPro{Addr: "127.0.0.1:0"},
	}))
	return n, func() { n.Close(); os.RemoveAll(dir) }
}

// joinRoads joins the federation "roads", and creates it if need be.
func joinRoads(ctx context.Context, rti *hla.RTI, cfg hla.Config) *hla.Federate {
	cfg.Federation, cfg.Create, cfg.Time = "roads", true, hla.IntegerTime
	cfg.Modules = []*fom.Module{get(fom.ReadFile("testdata/roads.xml"))}
	return get(rti.Join(ctx, cfg))
}

func do(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func get[T any](v T, err error) T {
	do(err)
	return v
}

// A program that embeds no node attaches to one that runs with --fedpro.
func ExampleAttach() {
	ctx := context.Background()
	n, stop := startNode(ctx)
	defer stop()

	rti := get(hla.Attach(ctx, hla.Attachment{Addrs: []string{n.Info().FedPro}}))
	defer rti.Close()
	fed := joinRoads(ctx, rti, hla.Config{Name: "lights"})
	fmt.Println(get(rti.Members(ctx, "roads"))[0].Name)
	do(fed.Resign(ctx, hla.NoAction))
	do(rti.Destroy(ctx, "roads"))
	// Output: lights
}

// An interaction in time stamp order comes when the receiver's time reaches it.
func ExampleInteractions() {
	ctx := context.Background()
	n, stop := startNode(ctx)
	defer stop()
	type Signal struct{ Value int64 }
	lights, car := joinRoads(ctx, n.RTI(), hla.Config{Name: "lights"}), joinRoads(ctx, n.RTI(), hla.Config{Name: "car"})
	do(lights.EnableTime(ctx, hla.Int(1)))
	do(car.EnableTime(ctx, hla.Int(1)))

	do(get(hla.InteractionsOf[Signal](car, "Signal")).Subscribe(ctx, func(s Signal, r hla.Received) error {
		fmt.Println("signal", s.Value, "for time", r.Time)
		return nil
	}))
	signals := get(hla.InteractionsOf[Signal](lights, "Signal"))
	do(signals.Publish())
	do(signals.Send(ctx, Signal{Value: 42}, hla.Int(7)))
	do(lights.Resign(ctx, hla.NoAction))

	fmt.Println("granted", get(car.AdvanceBy(ctx, hla.NextMessage, hla.Int(100))))
	// Output:
	// signal 42 for time 7
	// granted 7
}

// A subscriber with a region hears only of the objects whose regions overlap it.
func ExampleObjects() {
	ctx := context.Background()
	n, stop := startNode(ctx)
	defer stop()
	type Paint struct{ Colour string }
	cars, camera := joinRoads(ctx, n.RTI(), hla.Config{Name: "cars"}), joinRoads(ctx, n.RTI(), hla.Config{Name: "camera"})
	x := get(cars.Model().Dimension("X")).Handle()

	var seen string
	view := get(camera.CreateRegion(hla.Range{Dimension: x, Lower: 0, Upper: 100}))
	do(get(hla.ObjectsOf[Paint](camera, "Vehicle")).Subscribe(ctx, func(p Paint, _ hla.Reflected) error {
		seen = p.Colour
		return nil
	}, view))

	vehicles := get(hla.ObjectsOf[Paint](cars, "Vehicle"))
	place := func(colour string, at uint64) {
		car := get(vehicles.Register(get(cars.CreateRegion(hla.Range{Dimension: x, Lower: at, Upper: at + 1}))))
		do(vehicles.Update(ctx, car, Paint{colour}, hla.Untimed))
	}
	place("red", 5000)
	place("green", 50)

	do(camera.Until(ctx, func() bool { return seen != "" }))
	fmt.Println(seen)
	// Output: green
}

// With GetState and SetState, a federate that is started again goes on from its last checkpoint.
func ExampleConfig_recovery() {
	ctx := context.Background()
	n, stop := startNode(ctx)
	defer stop()
	var state string
	cfg := hla.Config{
		Name:     "counter",
		GetState: func() ([]byte, error) { return []byte(state), nil },
		SetState: func(saved []byte) error { state = string(saved); return nil },
	}
	fed := joinRoads(ctx, n.RTI(), cfg)
	state = "checkpointed"
	do(fed.Checkpoint(ctx))
	state = "lost"
	fed.Close() // as a crash would

	fed = joinRoads(ctx, n.RTI(), cfg)
	fmt.Println(fed.Resumed(), state)
	// Output: true checkpointed
}

// Callbacks that no typed subscription takes go to the handler, while the federate evokes.
func ExampleFederate_Synchronize() {
	ctx := context.Background()
	n, stop := startNode(ctx)
	defer stop()
	fed := joinRoads(ctx, n.RTI(), hla.Config{Handler: func(event hla.Event) error {
		switch e := event.(type) {
		case hla.PointAnnounced:
			fmt.Println("announced", e.Label)
		case hla.Synchronized:
			fmt.Println("synchronized", e.Label)
		}
		return nil
	}})
	do(fed.Synchronize(ctx, "ready"))
	// Output:
	// announced ready
	// synchronized ready
}

func ExampleTime() {
	next := hla.Int(4).Add(hla.Int(1))
	fmt.Println(next, next.Add(hla.Float(0.5)), next.Before(hla.Float(5.1)), hla.Untimed)
	// Output: 5 5.5 true untimed
}
