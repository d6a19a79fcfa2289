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
	models := modelabi.Catalog{}
	if maps.Copy(models, f.cfg.Models); f.kit.Guests != nil {
		maps.Copy(models, f.kit.Guests(f.ctx))
	}
	forEngine := engine.Config{Plan: p, Federate: f.cfg.Run.Plan.Role(f.cfg.Federate), Models: models, Files: f.kit.Files, Interrupt: &f.poked}
	forEngine.Timing = engine.Timing{Now: f.cfg.Host.Now, Busy: func() time.Duration { return f.effort.Busy }}
	f.applyCap(p, &forEngine)
	forLRC := lrc.Config{Federation: f.cfg.Federation, Time: p.Time, Self: f.original(), Transmit: f.cfg.Host.Transmit, Trace: f.trace}
	if f.cfg.Run.Plan.Replicated() {
		forEngine.Witness = f.openVoter(models)
		forLRC.Intercept = f.voter.Send
	}
	if b := f.cfg.Run.Plan.Branch; b != nil {
		forEngine.Chosen = b.Agreed(f.cfg.Federate)
	}
	if f.engine, err = engine.New(forEngine); err != nil {
		return err
	}
	for _, member := range f.cfg.Run.Plan.Originals() {
		forLRC.Lookaheads = append(forLRC.Lookaheads, member.Lookahead)
	}
	receiver := f.openSieve()
	forLRC.Clones = f.cast
	if f.rti = lrc.New(forLRC, receiver); f.panel == nil || f.exact {
		f.engine.Attach(f.rti)
	} else {
		f.engine.Attach(following{f.rti})
	}
	f.savedAt, f.patience = f.ticks.Load(), patienceIn(p)
	if state == nil {
		if f.engine.Start(); f.hasBridge() {
			f.openBridge(nil)
		}
		f.trace(trace.FederateStarted)
		return nil
	}
	if err := f.restore(state); err != nil {
		return fmt.Errorf("its checkpoint cannot be read: %w", err)
	}
	f.trace(trace.FederateRestored)
	return nil
}

func (f *Federate) restore(state []byte) error {
	r := wire.NewReader(state)
	err := f.engine.RestoreEntities(&r)
	rest := r.Rest()
	if err = errors.Join(err, f.engine.RestoreState(&r), f.rti.Restore(&r)); f.hasBridge() {
		f.openBridge(r.Bytes())
	}
	if f.panel != nil && err == nil {
		err = f.restoreStep(&r, rest)
	}
	return errors.Join(err, r.Close())
}
