package sim

import (
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// Volunteers have little memory, and now and then too little for a federate. That
// must then go on at a larger node, or its run must fail and say why.
const (
	smallMemory, largeMemory = 1 << 30, 8 << 30

	noRoom   = "has found no room"
	outgrown = "a federate outgrows its node"
)

func (m *machine) memory() int64 {
	if m.volunteer {
		return smallMemory
	}
	return largeMemory
}

// limitMemory has a volunteer now and then refuse a plain federate's claim for memory.
func limitMemory(p *process, cfg *federate.Config) {
	w := p.w
	if plan := cfg.Run.Plan; !p.m.volunteer || plan.Replicated() || plan.Branch != nil || plan.Federation != nil {
		return
	}
	cfg.Claim = func(int64, func() int64) (refusal string, room int64) {
		if !w.chance(6) {
			return "", 0
		}
		if cfg.Run.Federates[cfg.Federate].Outgrown != 0 {
			w.fail("federate %d is back on a node as small as one that it has outgrown", cfg.Federate)
		}
		w.disturbed = true
		w.reach(outgrown)
		return noRoom, smallMemory
	}
}
