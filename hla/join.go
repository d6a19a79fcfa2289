package hla

import (
	"cmp"
	"context"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Config says how to join a federation. Only Federation is required.
type Config struct {
	Federation string
	// Create creates the federation from Modules and Time, unless it exists.
	Create bool
	Time   TimeType
	// Name is unique in the federation. Without one, the RTI makes one up.
	Name, Type string
	// Modules are added to the federation's object model.
	Modules []*fom.Module

	// Handler gets the callbacks, within Evoke and the calls that wait for one.
	// They return its error.
	Handler func(Event) error

	// GetState and SetState make the federate recoverable, and its saves and
	// restores automatic. It then needs a Name. They are called only where
	// Handler could be, and SetState also by a Join that resumes.
	GetState func() ([]byte, error)
	SetState func([]byte) error
	// CheckpointEvery is the wall time between checkpoints; the default is 1 s.
	CheckpointEvery time.Duration
	// ReturnWithin is how long the federation waits for the federate when it is
	// lost, before it is resigned. The default is 30 s.
	ReturnWithin time.Duration
	// OptimisticUntil opts into managed rollback. Advance and NextMessage to an
	// earlier time then do not wait for the other federates.
	OptimisticUntil Time
}

// Join is Join Federation Execution. If the federation is waiting for a lost
// federate of this name, and cfg has SetState, that federate resumes instead.
// Ctx bounds only the joining.
func (r *RTI) Join(ctx context.Context, cfg Config) (*Federate, error) {
	f := &Federate{handlers: handlers{rest: cfg.Handler}}
	lrc, err := r.core().Join(ctx, classic.Config{
		Federation: cfg.Federation, Name: cfg.Name, Type: cfg.Type, Time: string(cfg.Time), Create: cfg.Create, Modules: cfg.Modules,
		Handler: f.handlers.handle, DeclinesPauses: cfg.Handler == nil, GetState: cfg.GetState, SetState: cfg.SetState,
		CheckpointEvery: cfg.CheckpointEvery, ReturnWithin: cfg.ReturnWithin, OptimisticUntil: service.Time(cfg.OptimisticUntil),
	})
	if err != nil {
		return nil, raise(err)
	}
	f.lrc = lrc
	return f, nil
}

// Resumed reports whether Join found a checkpoint, and gave its state to SetState.
func (f *Federate) Resumed() bool {
	return read(f, f.lrc.Checkpoints.Resumed)
}

// Checkpoint takes a checkpoint now, and waits until it is replicated. A federate
// that advances or evokes needs no such call, but it is not recoverable until
// its first checkpoint.
func (f *Federate) Checkpoint(ctx context.Context) error {
	return f.serve("", classic.Final, func() error {
		if !f.lrc.Checkpoints.Possible() {
			return service.ErrRTIinternalError.Because("a checkpoint needs Config.GetState and SetState")
		} else if err := cmp.Or(f.lrc.Evoker.CheckIdle(), f.lrc.Time.Clock.CheckIdle()); err != nil {
			return err
		}
		return f.lrc.Checkpoints.TakeNow(ctx)
	})
}
