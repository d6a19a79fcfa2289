package federate

import (
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/run/engine"
	"github.com/p2pfed/p2pfed/lrc"
)

// start makes the engine and the LRC, from a checkpoint or from nothing.
func (f *Federate) start(state []byte) (err error) {
	p := f.cfg.Run.Plan.SeenBy(f.cfg.Federate)
	role, models := f.cfg.Run.Plan.Role(f.cfg.Federate), modelabi.Catalog{}
	maps.Copy(models, f.cfg.Models)
	if f.kit.Guests != nil {
		maps.Copy(models, f.kit.Guests(f.ctx))
	}
	f.budget = newBudget(p, role, f.cfg.Claim)
	if f.budget.guestCap > 0 {
		f.cfg.Unstable = min(f.cfg.Unstable, f.budget.waitingCap/holdBackFactor)
	}
	forEngine := engine.Config{
		Plan: p, Federate: role, Models: models, Files: f.kit.Files, Interrupt: &f.poked, Meter: f.meter, MaxHistory: f.budget.waitingCap,
		Timing: engine.Timing{Now: f.cfg.Host.Now, Busy: func() time.Duration { return f.effort.Busy }},
	}
	forLRC := lrc.Config{Federation: f.cfg.Federation, Time: p.Time, Self: f.cfg.original(), Transmit: f.cfg.Host.Transmit, Trace: f.cfg.trace}
	if f.cfg.Run.Plan.Replicated() {
		forEngine.Observer = f.openVoter(models)
		forLRC.Intercept = f.voter.Send
	}
	if b := f.cfg.Run.Plan.Branch; b != nil {
		forEngine.Chosen = b.Agreed(f.cfg.Federate)
	}
	if f.engine, err = engine.New(forEngine); err != nil {
		return err
	}
	f.classic, f.clone = newClassicSide(&f.cfg, f.engine), newClone(f.cfg.Run, f.cfg.Federate, f.engine)

	for _, member := range f.cfg.Run.Plan.Originals() {
		forLRC.Lookaheads = append(forLRC.Lookaheads, member.Lookahead)
	}
	var receiver lrc.Federate = f.engine
	if f.clone != nil {
		receiver, forLRC.Clones = f.clone.inputs, f.clone.members
	}
	f.rti = lrc.New(forLRC, receiver)
	if f.comparator == nil || f.lockstep.exact {
		f.engine.Attach(f.rti)
	} else {
		f.engine.Attach(following{f.rti})
	}
	f.schedule.savedAt, f.batching = f.ticks.Load(), newBatching(p)
	if state == nil {
		f.engine.Start()
		if f.classic.needsBridge() {
			f.classic.openBridge(nil, f.mailbox.Wake)
		}
		f.cfg.trace(trace.FederateStarted)
		return nil
	}
	if err := f.restore(state); err != nil {
		return fmt.Errorf("its checkpoint cannot be read: %w", err)
	}
	f.cfg.trace(trace.FederateRestored)
	return nil
}

func (f *Federate) restore(state []byte) error {
	r := wire.NewReader(state)
	err := f.engine.EntityLog().Restore(&r)
	rest := r.Rest()
	err = errors.Join(err, f.engine.RestoreState(&r), f.rti.Restore(&r))
	if f.classic.needsBridge() {
		f.classic.openBridge(r.Bytes(), f.mailbox.Wake)
	}
	if f.comparator != nil && err == nil {
		err = f.restoreStep(&r, rest)
	}
	return errors.Join(err, r.Close())
}
