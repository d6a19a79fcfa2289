package federate

import (
	"context"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Runner is an incarnation as its node sees it: a Federate, or one in another process.
type Runner interface {
	checkpoint.Federate
	// Equip comes once, before Load.
	Equip(Kit)
	Deliver(frame []byte)
	Update(*pool.Run)
	Tick(paused bool) (alive bool)
	Stop()
	Progress() Progress
	Broken() *Fault
}

// Fault is why an incarnation has stopped.
type Fault struct {
	Reason string `json:"reason"`
	// Passing is set if another incarnation may fare better.
	Passing bool `json:"passing,omitempty"`
	// Blameless is set if the cause lay outside the federate, so that its restart does not count against it.
	Blameless bool `json:"blameless,omitempty"`
	// Outgrown is the memory that its node had for the run, if that was too little.
	Outgrown int64 `json:"outgrown,omitempty"`
}

// Kit is a run's code and data, ready for use. The zero Kit is that of a run without files.
type Kit struct {
	Files map[string][]byte
	// Guests, if set, returns the models that are not built in. Their instances end with ctx.
	Guests func(ctx context.Context) modelabi.Catalog
	// Program is the path of the run's native program, if it has one.
	Program string
	// Close, if set, frees what the kit holds.
	Close func()
}

// Release calls Close, if there is one.
func (k Kit) Release() {
	if k.Close != nil {
		k.Close()
	}
}
