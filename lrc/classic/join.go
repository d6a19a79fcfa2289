package classic

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Config says how to join a federation. Where a field has the name of one in hla.Config, it means the same.
type Config struct {
	Federation, Name, Type, Time string
	Create                       bool
	Modules                      []*fom.Module

	// Handler gets the callbacks, without the lock. Each is valid until it returns.
	Handler func(*service.Callback) error
	// DeclinesPauses has saves and restores fail, unless the federate has GetState.
	DeclinesPauses bool

	GetState                      func() ([]byte, error)
	SetState                      func([]byte) error
	CheckpointEvery, ReturnWithin time.Duration
	OptimisticUntil               service.Time

	clonable bool
}

// complete checks the configuration, and fills in the defaults.
func (c *Config) complete() error {
	switch recoverable := c.GetState != nil; {
	case recoverable != (c.SetState != nil):
		return service.ErrRTIinternalError.Because("give both GetState and SetState, or neither")
	case !recoverable && c.OptimisticUntil != service.Untimed:
		return service.ErrRTIinternalError.Because("managed rollback needs GetState and SetState")
	case c.CheckpointEvery < 0 || c.ReturnWithin < 0:
		return service.ErrRTIinternalError.Because("CheckpointEvery and ReturnWithin cannot be negative")
	case recoverable && c.Name == "":
		return service.ErrIllegalName.Because("a federate with GetState needs a Name, by which it can resume")
	case recoverable:
		c.CheckpointEvery, c.ReturnWithin = cmp.Or(c.CheckpointEvery, time.Second), cmp.Or(c.ReturnWithin, 30*time.Second)
	default:
		c.ReturnWithin = 0
	}
	return errors.Join(service.CheckName("a federate's name", cmp.Or(c.Name, "any")), service.CheckName("a federate's type", cmp.Or(c.Type, "any")))
}

// application returns the command that asks the log to admit a federate to a federation.
func (c *Config) application(state *pool.State, node wire.NodeID, federation, token uint64) (*execution.Join, error) {
	x := state.Registry.ByID(federation)
	if x == nil {
		return nil, service.ErrFederationExecutionDoesNotExist.Because("%q has been destroyed", c.Federation)
	}
	model, modules, err := merge(x.Modules, c.Modules)
	if err != nil {
		return nil, err
	}
	join := &execution.Join{
		Execution: x.ID, Token: token, Host: node, Name: c.Name, Type: c.Type, Modules: modules, Known: len(x.Modules),
		AutoResign: resignActions[model.AutomaticResignAction()], Patience: c.ReturnWithin, Clonable: c.clonable,
	}
	if m := state.Member(node); m != nil {
		join.HostSince = m.Since
	}
	return join, nil
}

// Join is Join Federation Execution.
func (r *RTI) Join(ctx context.Context, cfg Config) (*LRC, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	} else if s := r.suspended; s != nil {
		r.suspended = nil
		return r.continueWith(s, cfg)
	} else if r.clone != nil && cfg.Federation == r.clone.federation {
		return r.joinAsClone(ctx, cfg)
	}
	return r.join(ctx, cfg)
}

func (r *RTI) join(ctx context.Context, cfg Config) (*LRC, error) {
	for {
		// The last to leave may destroy the federation between the two steps.
		if l, err := r.createAndJoin(ctx, cfg); !cfg.Create || !errors.Is(err, service.ErrFederationExecutionDoesNotExist) {
			return l, err
		}
	}
}

func (r *RTI) createAndJoin(ctx context.Context, cfg Config) (*LRC, error) {
	if cfg.Create {
		err := r.Create(ctx, cfg.Federation, cfg.Time, cfg.Modules)
		if err != nil && !errors.Is(err, service.ErrFederationExecutionAlreadyExists) {
			return nil, err
		}
	}
	state, x, err := r.Find(ctx, cfg.Federation)
	if err != nil {
		return nil, err
	}
	l := newLRC(&r.host, cfg, x.ID, r.host.Token())
	if err = r.enrol(ctx, l, state); err == nil {
		l.Locked(func() { err = arrive(ctx, l) })
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// enrol has the log admit a federate.
func (r *RTI) enrol(ctx context.Context, l *LRC, state *pool.State) error {
	for {
		join, err := l.cfg.application(state, r.host.Self, l.federation, l.token)
		if err != nil {
			return err
		}
		state, err = r.Agree(ctx, &execution.Command{Join: join})
		if err == nil && state.Registry.ByID(l.federation).Holder(l.token) == nil {
			return errGivenUp
		} else if err == nil || state == nil {
			return err
		}
		// A federate may be started again before its node's death is noticed.
		x := state.Registry.ByID(l.federation)
		early := errors.Is(err, service.ErrFederateNameAlreadyInUse) && join.Patience > 0 && x != nil && x.Named(join.Name) != nil && x.Named(join.Name).Patience > 0
		l.Locked(func() {
			if now := l.View.Ticks; errors.Is(err, service.Exception(execution.Outdated)) || early && now < 2*r.host.FailureTicks {
				err = l.monitor.await(ctx, func() bool { return l.View.Ticks > now })
			}
		})
		if err != nil {
			return err
		}
		state, _ = r.host.State()
	}
}

// arrive returns once a federate has its state and knows what the others subscribe to.
func arrive(ctx context.Context, l *LRC) error {
	if err := l.monitor.await(ctx, func() bool { return l.mesh() != nil }); err != nil {
		return err
	}
	if c := l.Checkpoints; c.base != nil {
		if err := c.user.put(c.base.User); err != nil {
			return err
		}
	}
	return l.Agenda.Fence(ctx)
}
