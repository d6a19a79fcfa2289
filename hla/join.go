package hla

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/pool"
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
	}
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
	f := newFederate(r, cfg, x.ID)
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
		AutoResign: resignActions[ResignAction(model.AutomaticResignAction())], Patience: f.cfg.ReturnWithin,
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

// ResignAction says what is done for a federate that resigns or is lost.
type ResignAction string

// The standard's actions. A lost federate's attributes are divested in any case.
const (
	NoAction                           ResignAction = "NoAction"
	UnconditionallyDivestAttributes    ResignAction = "UnconditionallyDivestAttributes"
	DeleteObjects                      ResignAction = "DeleteObjects"
	CancelPendingOwnershipAcquisitions ResignAction = "CancelPendingOwnershipAcquisitions"
	DeleteObjectsThenDivest            ResignAction = "DeleteObjectsThenDivest"
	CancelThenDeleteThenDivest         ResignAction = "CancelThenDeleteThenDivest"
)

var resignActions = map[ResignAction]execution.ResignAction{
	NoAction:                           0,
	UnconditionallyDivestAttributes:    execution.DivestAttributes,
	DeleteObjects:                      execution.DeleteObjects,
	CancelPendingOwnershipAcquisitions: execution.CancelAcquisitions,
	DeleteObjectsThenDivest:            execution.DeleteObjects | execution.DivestAttributes,
	CancelThenDeleteThenDivest:         execution.CancelAcquisitions | execution.DeleteObjects | execution.DivestAttributes,
}

func (a ResignAction) steps() (execution.ResignAction, error) {
	steps, ok := resignActions[a]
	if !ok {
		return 0, ErrInvalidResignAction.because("there is no action %.80q", a)
	}
	return steps, nil
}

// Resign is Resign Federation Execution. It returns once the others have all
// that the federate has sent, in a checkpoint if they are recoverable.
func (f *Federate) Resign(ctx context.Context, action ResignAction) error {
	return f.serve("ResignFederationExecution", anyTime, func() error {
		steps, err := action.steps()
		if err != nil {
			return err
		}
		if len(f.history) > 0 {
			return errSpeculating
		}
		if steps&execution.CancelAcquisitions == 0 && f.acquiring(func(*object, fom.AttributeHandle) bool { return true }) {
			return ErrOwnershipAcquisitionPending.because("cancel the acquisitions, or resign with %s", CancelThenDeleteThenDivest)
		}
		var names []string
		for _, o := range f.objects.sorted() {
			if steps&execution.DeleteObjects != 0 && o.Privileged == f.self.Handle {
				continue
			} else if len(o.Owned) > 0 && steps&execution.DivestAttributes == 0 {
				return ErrFederateOwnsAttributes.because("it owns attributes of %q; divest them, or resign with %s", o.Name, CancelThenDeleteThenDivest)
			}
			if holder, _ := f.x.Reserved(o.Name); holder == f.self.Handle {
				names = append(names, o.Name)
			}
		}
		f.resigning = true
		f.submit(execution.Call{Op: execution.Resign, Action: steps, Names: slices.Clip(names)}, nil)
		if err := f.await(ctx, func() bool { return false }); !errors.Is(err, errResigned) {
			return err
		}
		return nil
	})
}

var (
	errResigned = ErrFederateNotExecutionMember.because("it has resigned")
	errGivenUp  = ErrNotConnected.because("the pool has given this federate up, or its node; join again")
)

// Close disconnects a federate that has not resigned, as a crash would: it is
// resigned by its automatic action, or waited for if it is recoverable.
func (f *Federate) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.end(ErrNotConnected.because("it has been closed"))
}
