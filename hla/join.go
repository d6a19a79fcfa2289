package hla

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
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

	clonable bool
}

func (c *Config) complete() error {
	switch recoverable := c.GetState != nil; {
	case recoverable != (c.SetState != nil):
		return ErrRTIinternalError.because("give both GetState and SetState, or neither")
	case !recoverable && c.OptimisticUntil != Untimed:
		return ErrRTIinternalError.because("managed rollback needs GetState and SetState")
	case c.CheckpointEvery < 0 || c.ReturnWithin < 0:
		return ErrRTIinternalError.because("CheckpointEvery and ReturnWithin cannot be negative")
	case recoverable && c.Name == "":
		return ErrIllegalName.because("a federate with GetState needs a Name, by which it can resume")
	case recoverable:
		c.CheckpointEvery, c.ReturnWithin = cmp.Or(c.CheckpointEvery, time.Second), cmp.Or(c.ReturnWithin, 30*time.Second)
	default:
		c.ReturnWithin = 0
	}
	return errors.Join(checkName("a federate's name", cmp.Or(c.Name, "any")), checkName("a federate's type", cmp.Or(c.Type, "any")))
}

// Join is Join Federation Execution. If the federation is waiting for a lost
// federate of this name, and cfg has SetState, that federate resumes instead.
// Ctx bounds only the joining.
func (r *RTI) Join(ctx context.Context, cfg Config) (*Federate, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	} else if r.clone != nil && cfg.Federation == r.clone.federation {
		return r.joinAsClone(ctx, cfg)
	}
	return r.join(ctx, cfg)
}

func (r *RTI) join(ctx context.Context, cfg Config) (*Federate, error) {
	for {
		// The last to leave may destroy the federation between the two steps.
		if f, err := r.createAndJoin(ctx, cfg); !cfg.Create || !errors.Is(err, ErrFederationExecutionDoesNotExist) {
			return f, err
		}
	}
}

func (r *RTI) createAndJoin(ctx context.Context, cfg Config) (*Federate, error) {
	if cfg.Create {
		err := r.Create(ctx, Federation{Name: cfg.Federation, Time: cfg.Time, Modules: cfg.Modules})
		if err != nil && !errors.Is(err, ErrFederationExecutionAlreadyExists) {
			return nil, err
		}
	}
	state, x, err := r.find(ctx, cfg.Federation)
	if err != nil {
		return nil, err
	}
	f := newFederate(r, cfg, x.ID, r.host.Token())
	if err := f.enrol(ctx, state); err != nil {
		f.Close()
		return nil, err
	}
	if err := f.arrive(ctx); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// enrol has the log admit the federate.
func (f *Federate) enrol(ctx context.Context, state *pool.State) error {
	for {
		join, err := f.application(state)
		if err != nil {
			return err
		}
		if state, err = f.rti.agree(ctx, &execution.Command{Join: join}); err == nil && state.Registry.ByID(f.federation).Holder(f.token) == nil {
			return errGivenUp
		} else if err == nil || state == nil {
			return err
		}
		// A federate may be started again before its node's death is noticed.
		x := state.Registry.ByID(f.federation)
		early := errors.Is(err, ErrFederateNameAlreadyInUse) && join.Patience > 0 && x != nil && x.Named(join.Name) != nil && x.Named(join.Name).Patience > 0
		f.mu.Lock()
		if now := f.ticks; errors.Is(err, Exception(execution.Outdated)) || early && now < 2*f.host.FailureTicks {
			err = f.await(ctx, func() bool { return f.ticks > now })
		}
		f.mu.Unlock()
		if err != nil {
			return err
		}
		state, _ = f.host.State()
	}
}

func (f *Federate) application(state *pool.State) (*execution.Join, error) {
	x := state.Registry.ByID(f.federation)
	if x == nil {
		return nil, ErrFederationExecutionDoesNotExist.because("%q has been destroyed", f.cfg.Federation)
	}
	model, modules, err := merge(x.Modules, f.cfg.Modules)
	if err != nil {
		return nil, err
	}
	join := &execution.Join{
		Execution: x.ID, Token: f.token, Host: f.host.Self, Name: f.cfg.Name, Type: f.cfg.Type, Modules: modules, Known: len(x.Modules),
		AutoResign: resignActions[ResignAction(model.AutomaticResignAction())], Patience: f.cfg.ReturnWithin, Clonable: f.cfg.clonable,
	}
	if m := state.Member(f.host.Self); m != nil {
		join.HostSince = m.Since
	}
	return join, nil
}

// arrive returns once the federate has its state and knows what the others subscribe to.
func (f *Federate) arrive(ctx context.Context) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.await(ctx, func() bool { return f.mesh != nil }); err != nil {
		return err
	}
	if base := f.recovery.base; base != nil {
		if err := f.setUserState(base.User); err != nil {
			return err
		}
	}
	return f.fence(ctx)
}
