package native

import (
	"encoding/json"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// runner is the node's side of an incarnation in a child process.
type runner struct {
	process *process
	slot    uint64
	cfg     federate.Config

	kit     atomic.Pointer[federate.Kit]
	status  atomic.Pointer[status]
	waiting atomic.Pointer[string]
	fault   atomic.Pointer[federate.Fault]
	silent  atomic.Int64 // ticks
	alive   atomic.Bool
	stopped atomic.Bool

	bridge *hostedBridge // only the process's reader uses it
}

func (r *runner) send(k kind, parts ...[]byte) { r.process.send(k, r.slot, parts...) }

func (r *runner) Equip(kit federate.Kit) {
	r.kit.Store(&kit)
	r.process.equip(kit)
}

func (r *runner) Load(state []byte)     { r.send(kindLoad, wire.AppendBool(nil, state != nil), state) }
func (r *runner) Waiting(reason string) { r.waiting.Store(&reason) }
func (r *runner) Deliver(frame []byte)  { r.send(kindDeliver, frame) }
func (r *runner) Update(run *pool.Run)  { r.process.update(r, run) }

// Stop gives an event that is under way what is left of its time.
func (r *runner) Stop() {
	if !r.stopped.Swap(true) {
		r.process.stop(r, r.cfg.Run.Plan.Checkpoint.MaxAge-time.Duration(r.silent.Load())*actor.Tick)
	}
}

// Tick also enforces a guest's cap on the time of an event.
func (r *runner) Tick(paused bool) (alive bool) {
	p := r.process
	if p.pid.Load() == 0 || !p.guest && !p.greeted.Load() {
		return true
	}
	r.send(kindTick, wire.AppendUint(wire.AppendBool(nil, paused), r.tapped()))
	if r.alive.Swap(false) || r.status.Load() == noStatus && !p.guest {
		r.silent.Store(0)
		return true
	}
	if caps := r.cfg.Run.Plan.Guests; r.silent.Add(1) > int64(actor.Ticks(caps.EventTime)) && p.guest {
		p.end(federate.Fault{Reason: caps.Overtime()})
	}
	return false
}

// noStatus is the status until a child has answered, which it does once it is equipped.
var noStatus = &status{}

func (r *runner) subject() hosting.Subject { return hosting.Subject{Run: r.cfg.Run.ID} }

func (r *runner) tapped() uint64 {
	if r.cfg.Host.Taps == nil {
		return 0
	}
	return r.cfg.Host.Taps.Tapped(r.subject())
}

func (r *runner) Progress() federate.Progress {
	p := r.status.Load().Progress
	if reason := r.waiting.Load(); reason != nil && *reason != "" {
		p.Waiting = *reason
	}
	return p
}

func (r *runner) Broken() *federate.Fault { return r.fault.Load() }

func (r *runner) name() string { return r.cfg.Run.Plan.Federates[r.cfg.Federate].Name }

// act carries out a message of the incarnation.
func (r *runner) act(k kind, in wire.Reader) error {
	switch k {
	case kindTransmit:
		if to := wire.NodeID(in.Uint()); in.Err() == nil {
			r.cfg.Host.Transmit(to, in.Rest())
			return nil
		}
	case kindCapture:
		var c capture
		err := json.Unmarshal(in.Bytes(), &c)
		saved := checkpoint.Capture{
			Incarnation: r.cfg.Incarnation, Round: c.Round, Floor: c.Floor, Summary: c.Summary, Follows: c.Follows,
			State: in.Bytes(), Records: in.Bytes(), Stored: func() { r.send(kindStored) },
		}
		for in.More() {
			saved.Segment = append(saved.Segment, in.Bytes())
		}
		if err == nil && in.Err() == nil {
			r.cfg.Save(saved)
			return nil
		}
	case kindTrace:
		r.cfg.Trace(trace.Event{Kind: trace.Kind(in.Rest()), Run: r.cfg.Run.ID, Federate: r.name()})
		return nil
	case kindPropose: // the node's own rights may be far more than a federate's
		if c, err := pool.DecodeCommand(in.Rest()); err == nil {
			r.cfg.Propose(pool.Command{Call: c.Call, Accuse: c.Accuse, Deadlock: c.Deadlock})
			return nil
		}
	case kindStatus:
		s := &status{}
		if json.Unmarshal(in.Rest(), s) == nil {
			r.status.Store(s)
			if s.Alive {
				r.alive.Store(true)
			}
			r.fault.CompareAndSwap(nil, s.Fault)
			return nil
		}
	case kindCopy:
		if taps := r.cfg.Host.Taps; taps != nil {
			taps.Copy(r.subject(), in.Rest())
			return nil
		}
	case kindBridge:
		if !r.process.guest {
			r.send(kindAnswer, r.callBridge(&in))
			return nil
		}
	}
	return wire.ErrMalformed
}
