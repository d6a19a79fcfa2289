package migrate

import (
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// Watchdog detects the failure of one incarnation of a managed federate, on its own node.
//
// A federate ends its step after any event during which a tick fell. So only a
// single event can keep it from a checkpoint, and one that is merely slow is never suspected.
type Watchdog struct {
	Incarnation pool.Incarnation
	// Limit is the number of ticks in one step after which the federate has hung.
	Limit int

	stuck int
}

// Health is what a node knows of a federate at one tick.
type Health struct {
	// Stepped is set if it has begun a step since the last tick.
	Stepped bool
	Fault   *federate.Fault
	// Evicted is set if it must stop here through no fault of its own.
	Evicted bool
}

// Tick returns the command that restarts the federate or fails its run, or nil
// if all is well. It also reports whether this is the tick at which it counts as hung.
func (w *Watchdog) Tick(h Health) (_ *pool.Command, hung bool) {
	w.stuck++
	if h.Stepped {
		w.stuck = 0
	}
	restart := pool.Restart{Incarnation: w.Incarnation}
	switch fault := h.Fault; {
	case fault != nil && fault.Blameless:
	case fault != nil && fault.Passing:
		restart.Hung, restart.Reason = true, fault.Reason
	case fault != nil:
		return &pool.Command{Fail: &pool.Fail{Incarnation: w.Incarnation, Reason: fault.Reason, Outgrown: fault.Outgrown}}, false
	case h.Evicted:
		restart.Polite = true
	case w.stuck >= w.Limit:
		restart.Hung, hung = true, w.stuck == w.Limit
	default:
		return nil, false
	}
	return &pool.Command{Restart: new(restart)}, hung
}
