package faults

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

// walker is a classic federate in a process of its own, with an embedded node.
// It tells standard output what happens, a line each.
type walker struct {
	Name, Dir, Invitation string
	FailureTimeout        time.Duration
	Recoverable           bool
	// At HaltAt it waits for a line of standard input, and calls no service.
	HaltAt int64
}

const (
	walkers = 2
	walkEnd = 400
)

type position struct{ Position int64 }

func stride(own, other int64) int64 { return (own*31 + other + 7) % 1_000_003 }

// walkTogether is where two walkers end that see each other's every step.
func walkTogether(a, b int64) (int64, int64) {
	for range walkEnd {
		a, b = stride(a, b), stride(b, a)
	}
	return a, b
}

func walkerMain(config string) {
	var w walker
	err := json.Unmarshal([]byte(config), &w)
	if err == nil {
		err = w.run(context.Background())
	}
	fmt.Println("exit", err)
	os.Exit(0)
}

func (w walker) run(ctx context.Context) error {
	n, err := node.Start(ctx, node.Config{
		Dir: w.Dir, Join: w.Invitation, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", FailureTimeout: w.FailureTimeout,
	})
	if err != nil {
		return err
	}
	defer n.Close()
	module, err := fom.ReadFile("../../hla/testdata/roads.xml")
	if err != nil {
		return err
	}
	state := struct {
		position
		Vehicle hla.ObjectHandle
	}{position: position{int64(len(w.Name))}}
	cfg := hla.Config{Federation: "walk", Create: true, Time: hla.IntegerTime, Modules: []*fom.Module{module}, Name: w.Name, Handler: tell}
	if w.Recoverable {
		cfg.GetState = func() ([]byte, error) { return json.Marshal(state) }
		cfg.SetState = func(data []byte) error { return json.Unmarshal(data, &state) }
		cfg.CheckpointEvery, cfg.ReturnWithin = time.Hour, patience
	}
	f, err := n.RTI().Join(ctx, cfg)
	if err != nil {
		return err
	}
	vehicles, err := hla.ObjectsOf[position](f, "Vehicle")
	if err != nil {
		return err
	}
	err = vehicles.Subscribe(ctx, func(other position, _ hla.Reflected) error {
		state.Position = stride(state.Position, other.Position)
		return nil
	})
	if !f.Resumed() && err == nil {
		state.Vehicle, err = vehicles.Register()
		err = cmp.Or(err, f.EnableTime(ctx, hla.Int(1)), f.AwaitMembers(ctx, walkers), f.Synchronize(ctx, "start"))
	}
	fmt.Println("joined as", f.Self().Handle, "with", state.Vehicle)
	fmt.Println("starts at", f.Time())
	for now := f.Time(); now.Int() < walkEnd && err == nil; now = f.Time() {
		if now.Int() == w.HaltAt/2 && w.HaltAt > 0 && w.Recoverable {
			err = f.Checkpoint(ctx)
		} else if now.Int() == w.HaltAt && w.HaltAt > 0 {
			fmt.Println("halted")
			bufio.NewScanner(os.Stdin).Scan()
		}
		next := now.Add(hla.Int(1))
		if err = cmp.Or(err, vehicles.Update(ctx, state.Vehicle, state.position, next)); err == nil {
			_, err = f.Advance(ctx, next)
		}
	}
	if err != nil {
		return err
	}
	fmt.Println("arrived at", state.Position)
	return f.Resign(ctx, hla.UnconditionallyDivestAttributes)
}

func tell(e hla.Event) error {
	switch e := e.(type) {
	case hla.Discovered:
		fmt.Println("discovered")
	case hla.Removed:
		fmt.Println("removed")
	case hla.MemberResigned:
		if e.Lost != "" {
			fmt.Println("lost", e.Name)
		}
	}
	return nil
}
