package classic

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/fom/modelcache"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote/attach"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// RTI has the services that need no joined federate. It is safe for concurrent use.
type RTI struct {
	host hosting.Host
	// disconnect is set if it is attached to a node from outside.
	disconnect func()
	// clone is set for one that Clones has made.
	clone *clone
	// suspended is set for one that Continuing has made, until its first Join.
	suspended *State
}

// New returns the RTI of a host.
func New(host hosting.Host) *RTI { return &RTI{host: host} }

// Attached returns the RTI of a connection to a pool, which it then owns.
func Attached(client *attach.Client) *RTI {
	return &RTI{host: client.Host(), disconnect: sync.OnceFunc(func() {
		for _, f := range client.ClassicFederates() {
			f.(*LRC).Close()
		}
		client.Close()
	})}
}

// Host returns the node as its federates see it.
func (r *RTI) Host() hosting.Host { return r.host }

// Close closes an attached RTI and its federates.
func (r *RTI) Close() {
	if r.disconnect != nil {
		r.disconnect()
	}
}

// Agree has the pool apply a command, or with nil waits until this node has
// caught up. It returns the state after that, even if the command was refused.
func (r *RTI) Agree(ctx context.Context, c *execution.Command) (*pool.State, error) {
	var outcome error
	applied := make(chan struct{})
	cancel := r.host.Ask(pool.Command{Classic: c}, func(err error) { outcome = err; close(applied) })
	defer cancel()
	if err := park(ctx, &r.host, applied); err != nil {
		return nil, err
	}
	state, _ := r.host.State()
	return state, raise(outcome)
}

// raise turns a fault that the log has found into its exception.
func raise(err error) error {
	if fault, ok := errors.AsType[*execution.Fault](err); ok {
		return service.Raise(fault)
	}
	return err
}

// Find returns the pool's current state, and a federation in it.
func (r *RTI) Find(ctx context.Context, name string) (*pool.State, *execution.Execution, error) {
	state, err := r.Agree(ctx, nil)
	if err != nil {
		return nil, nil, err
	}
	x := state.Registry.Execution(r.named(name))
	if x == nil {
		return nil, nil, service.ErrFederationExecutionDoesNotExist.Because("the pool has no federation %.80q; create it first", name)
	}
	return state, x, nil
}

// Create is Create Federation Execution. The name of the time type may be empty.
func (r *RTI) Create(ctx context.Context, name, timeType string, modules []*fom.Module) error {
	if err := service.CheckName("a federation's name", name); err != nil {
		return err
	}
	model, stored, err := merge(nil, modules)
	if err != nil {
		return err
	}
	c := &execution.Create{Token: r.host.Token(), Name: r.named(name), Modules: stored, AutoProvide: model.Switch(string(service.AutoProvide))}
	switch cmp.Or(timeType, model.TimeImplementation(), service.FloatTime) {
	case service.FloatTime:
		c.Time = vtime.Float
	case service.IntegerTime:
		c.Time = vtime.Integer
	default:
		return service.ErrCouldNotCreateLogicalTimeFactory.Because("there is no time type %.80q; use %s or %s", timeType, service.FloatTime, service.IntegerTime)
	}
	_, err = r.Agree(ctx, &execution.Command{Create: c})
	return err
}

// Destroy is Destroy Federation Execution.
func (r *RTI) Destroy(ctx context.Context, federation string) error {
	_, x, err := r.Find(ctx, federation)
	if err == nil {
		_, err = r.Agree(ctx, &execution.Command{Destroy: &execution.Destroy{Execution: x.ID}})
	}
	return err
}

// merge returns the model of a federation's stored modules and some more, and
// the stored form of those that add something.
func merge(stored [][]byte, more []*fom.Module) (model *fom.Model, added [][]byte, err error) {
	if slices.ContainsFunc(more, func(m *fom.Module) bool { return m == nil || *m == fom.Module{} }) {
		return nil, nil, service.ErrInvalidFOM.Because("a module is nil or empty; get it from fom.ReadFile or fom.Parse")
	}
	modules, err := execution.ReadModules(stored)
	if err != nil {
		return nil, nil, service.ErrRTIinternalError.Because("the federation's modules cannot be read: %v", err)
	}
	if model, err = modelcache.Merge(append(modules, more...)...); err != nil {
		return nil, nil, service.ErrInconsistentFOM.Because("%v", err)
	}
	return model, execution.StoreModules(model.Modules()[len(stored):]), nil
}
