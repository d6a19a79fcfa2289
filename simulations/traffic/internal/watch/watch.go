// Package watch is a classic federate that observes a square of the traffic model's city.
package watch

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/simulations/traffic"
)

// Config says what to observe.
type Config struct {
	Federation string
	// From and To are the square's edges along both axes, in metres.
	From, To uint64
	Seconds  int64
}

// tally is what has been seen in one second.
type tally struct{ vehicles, speed, hazards int }

// Run waits for a run of the model, and writes a line for each of its seconds.
func Run(ctx context.Context, rti *hla.RTI, cfg Config, out io.Writer) error {
	module, err := fom.Parse("traffic.xml", []byte(traffic.FOM))
	if err != nil {
		return err
	}
	fed, err := rti.Join(ctx, hla.Config{Federation: cfg.Federation, Name: "observer", Create: true, Modules: []*fom.Module{module}})
	if err != nil {
		return err
	}
	defer fed.Close()
	var seen tally
	if err := subscribe(ctx, fed, cfg, &seen); err != nil {
		return err
	}
	// The run begins once the observer is constrained, and cannot outrun one that regulates.
	if err := errors.Join(fed.AwaitRun(ctx), fed.EnableTime(ctx, hla.Int(1000))); err != nil {
		return err
	}
	for second := int64(1); second <= cfg.Seconds; second++ {
		if _, err := fed.Advance(ctx, hla.Int(1000*second)); err != nil {
			return err
		}
		mean := float64(seen.speed) / float64(max(seen.vehicles, 1))
		if _, err := fmt.Fprintf(out, "%d s: %d vehicles at %.2f m/s, %d hazards\n", second, seen.vehicles, mean, seen.hazards); err != nil {
			return err
		}
		seen = tally{}
	}
	if err := fed.Resign(ctx, hla.NoAction); err != nil {
		return err
	}
	// The last to leave destroys the federation, and that may be the run.
	err = rti.Destroy(ctx, cfg.Federation)
	if errors.Is(err, hla.ErrFederatesCurrentlyJoined) || errors.Is(err, hla.ErrFederationExecutionDoesNotExist) {
		return nil
	}
	return err
}

func subscribe(ctx context.Context, fed *hla.Federate, cfg Config, seen *tally) error {
	type vehicle struct{ Speed int }
	type hazard struct{}
	vehicles, err := hla.ObjectsOf[vehicle](fed, "Vehicle")
	if err != nil {
		return err
	}
	hazards, err := hla.InteractionsOf[hazard](fed, "Hazard")
	if err != nil {
		return err
	}
	var edges []hla.Range
	for _, d := range vehicles.Class.Dimensions() {
		edges = append(edges, hla.Range{Dimension: d.Handle(), Lower: cfg.From, Upper: cfg.To})
	}
	square, err := fed.CreateRegion(edges...)
	if err != nil {
		return err
	}
	return errors.Join(
		vehicles.Subscribe(ctx, func(v vehicle, _ hla.Reflected) error { seen.vehicles++; seen.speed += v.Speed; return nil }, square),
		hazards.Subscribe(ctx, func(hazard, hla.Received) error { seen.hazards++; return nil }, square),
	)
}
