package hla

import (
	"context"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// checkpoint set is a federate's place on a checkpoint set of the pool.
type checkpointSet struct {
	place pool.Incarnation
	round pool.Round
}

// open tells the store of the place, unless it knows. Loaded may be nil.
func (s *checkpointSet) open(f *Federate, run *pool.Run, place int, loaded func([]byte)) {
	in := run.Incarnation(place)
	if in == s.place {
		return
	}
	if s.place, s.round = in, (pool.Round{Epoch: run.Epoch}); loaded == nil {
		f.host.Store.Register(in, hosting.Loader(nil))
		return
	}
	f.host.Store.Host(in, hosting.Loader(func(state []byte) { f.post(func() { loaded(state) }) }))
}

func (s *checkpointSet) put(f *Federate, run *pool.Run, place int, state *stored) {
	s.open(f, run, place, nil)
	s.round.Number++
	f.host.Store.Save(checkpoint.Capture{Incarnation: s.place, Round: s.round, State: mustMarshal(state)})
	f.trace(trace.Captured)
}

// recovery is a recoverable federate's side of its checkpoints.
//
// The user's state can be taken only where the user's loop allows. That capture
// is the base. What arrives later can be stored beside it at any moment, which
// lets a sender resign without taking the only copy of its messages along.
type recovery struct {
	checkpointSet checkpointSet
	base          *stored
	// storing is what is on its way to the checkpoint set, and stable is there.
	storing *draft
	stable  *stored
	// dueAt is in ticks, and so is overdueAt, which is 0 unless Poll has put a checkpoint off.
	dueAt, overdueAt int
	// read is the count of notices that no restart will read again.
	read    uint64
	resumed bool
}

type draft struct {
	base  *stored
	marks channel.Marks
}

// regulates reports whether the federate may restart from a checkpoint in which it does.
func (r *recovery) regulates() bool {
	return r.base != nil && r.base.Regulating || r.stable != nil && r.stable.Regulating || r.storing != nil && r.storing.base.Regulating
}

// needless counts the notices that the journal need not keep for the federate.
func (f *Federate) needless() uint64 {
	if f.recovery.base == nil {
		return f.agenda.read
	}
	return f.recovery.read
}

func (f *Federate) checkpointDue() bool {
	return f.cfg.GetState != nil && f.recovery.storing == nil && f.ticks >= f.recovery.dueAt
}

// resumable reports whether the user could go on from here in a new process.
func (f *Federate) resumable() bool {
	return !f.clock.busy() && f.pause.kind == none && len(f.history) == 0 && !f.resigning && f.marking.differs == nil && !slices.ContainsFunc(f.agenda.calls, func(c *call) bool { return c.done != nil })
}

func (f *Federate) checkpointIfDue() error {
	if f.checkpointDue() && f.resumable() {
		return f.capture()
	}
	return nil
}

// putOffCheckpoint is for a Poll that had a callback. A program that polls until
// none is left would resume from here as if it had done so, and then send otherwise
// than before. The first checkpoint does not wait, and no other for long.
func (f *Federate) putOffCheckpoint() bool {
	r := &f.recovery
	if r.base == nil || !f.checkpointDue() {
		return false
	}
	if r.overdueAt == 0 {
		r.overdueAt = f.ticks + max(actor.Ticks(f.cfg.CheckpointEvery), 1)
	}
	return f.ticks < r.overdueAt
}

// capture makes a new base, unless the federate has changed meanwhile.
func (f *Federate) capture() error {
	user, err := f.userState()
	if err != nil || !f.resumable() {
		return err
	}
	r := &f.recovery
	if r.base == nil {
		r.read = f.agenda.read
	}
	r.base, r.dueAt = f.checkpoint(user), f.ticks+actor.Ticks(f.cfg.CheckpointEvery)
	r.base.Regulating, r.base.Read, r.base.Removed = f.clock.Regulating, f.agenda.read, f.removed()
	r.base.Ahead, r.overdueAt = f.redelivery.remaining(), 0
	f.keepCheckpoints()
	return nil
}

func (f *Federate) userState() (state []byte, err error) {
	if err = f.unlocked(func() (err error) { state, err = f.cfg.GetState(); return err }); err != nil {
		return nil, fmt.Errorf("GetState: %w", err)
	}
	return slices.Clone(state), f.err
}

func (f *Federate) keepCheckpoints() {
	r := &f.recovery
	if r.base == nil || r.storing != nil || r.stable == r.base && !f.mesh.Owes() {
		return
	}
	whole := *r.base
	whole.Inbound = f.mesh.Inbound()
	r.storing = &draft{r.base, f.mesh.Marks()}
	r.checkpointSet.put(f, f.state.Federation(f.self.CheckpointSet), 0, &whole)
}

func (f *Federate) followCheckpointSet() {
	r, run := &f.recovery, f.state.Federation(f.self.CheckpointSet)
	switch {
	case r.storing == nil:
	case run.End != nil:
		f.end(ErrRTIinternalError.because("%s", run.End.Failure))
	case run.Federation != r.checkpointSet.place.Federation:
		r.storing = nil
	case run.Line != nil && run.Line.Round == r.checkpointSet.round:
		if f.mesh.Stable(r.storing.marks); r.stable != r.storing.base {
			f.announceStable(r.storing.base.Settled)
		}
		r.stable, r.read, r.storing = r.storing.base, r.storing.base.Read, nil
	case !run.Awaits(r.checkpointSet.round):
		r.storing = nil
	}
}

func (f *Federate) resume(data []byte) error {
	s, err := readStored(data)
	if err != nil {
		return err
	}
	if err := f.load(s, s.Mesh.Last); err != nil {
		return err
	}
	f.sends.Resume()
	inbound := s.Inbound
	s.Inbound, f.agenda.read = nil, s.Read
	f.recovery = recovery{checkpointSet: f.recovery.checkpointSet, base: s, stable: s, read: s.Read, resumed: true}
	f.mesh.Restore(s.Mesh)
	f.mesh.Adopt(f.x, f.self.Handle)
	f.trace(trace.FederateRestored)
	return f.mesh.Replay(inbound)
}

// Resumed reports whether Join found a checkpoint, and gave its state to SetState.
func (f *Federate) Resumed() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.recovery.resumed
}

// Checkpoint takes a checkpoint now, and waits until it is replicated. A federate
// that advances or evokes needs no such call, but it is not recoverable until
// its first checkpoint.
func (f *Federate) Checkpoint(ctx context.Context) error {
	return f.serve("", final, func() error {
		switch {
		case f.cfg.GetState == nil:
			return ErrRTIinternalError.because("a checkpoint needs Config.GetState and SetState")
		case f.evoker.busy:
			return errEvoking
		}
		if err := f.clock.checkIdle(); err != nil {
			return err
		}
		for before := f.recovery.base; f.recovery.base == before; {
			if err := f.await(ctx, f.resumable); err != nil {
				return err
			}
			if err := f.capture(); err != nil {
				return err
			}
		}
		return f.await(ctx, func() bool { return f.recovery.stable == f.recovery.base })
	})
}
