package hla

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// RTI offers the services that need no joined federate. It comes from
// node.Node.RTI or [Attach], and is safe for concurrent use. Any number of
// federates may join through it.
type RTI struct {
	host hosting.Host
	// detach is set if it is attached.
	detach func()
	// clone is set for one that Clones has made.
	clone *clone
}

func init() {
	hosting.Registered = hosting.Constructors[*RTI, *Federate, Event]{New: newRTI, NewBridge: newBridge, Thaw: thaw, ReadFrozen: readFrozen}
}

func newRTI(host hosting.Host) *RTI { return &RTI{host: host} }

// Federation describes a federation execution.
type Federation struct {
	Name string
	// Time defaults to that of the modules' time table, or else to FloatTime.
	Time    TimeType
	Modules []*fom.Module
}

// Member is a joined federate.
type Member struct {
	Handle     FederateHandle
	Name, Type string
	// Lost is set while the federation waits for it to connect or be started again.
	Lost bool
}

// agree has the pool apply a command, or with none waits until this node has
// caught up. It returns the state after that.
func (r *RTI) agree(ctx context.Context, c *execution.Command) (*pool.State, error) {
	var outcome error
	applied := make(chan struct{})
	defer r.host.Ask(pool.Command{Classic: c}, func(err error) { outcome = err; close(applied) })()
	if err := r.park(ctx, applied); err != nil {
		return nil, err
	}
	state, _ := r.host.State()
	if fault, ok := errors.AsType[*execution.Fault](outcome); ok {
		return state, raise(fault)
	}
	return state, outcome
}

func (r *RTI) park(ctx context.Context, woken <-chan struct{}) error {
	err := r.host.Park(ctx, woken)
	if err == nil {
		return nil
	} else if ctx.Err() == nil {
		return ErrNotConnected.because("%v", err)
	} else if _, paused := r.host.State(); paused != "" {
		return fmt.Errorf("%w; the pool is paused: %s", err, paused)
	}
	return err
}

func (r *RTI) find(ctx context.Context, name string) (*pool.State, *execution.Execution, error) {
	state, err := r.agree(ctx, nil)
	if err != nil {
		return nil, nil, err
	}
	x := state.Registry.Execution(r.named(name))
	if x == nil {
		return nil, nil, ErrFederationExecutionDoesNotExist.because("the pool has no federation %.80q; create it first", name)
	}
	return state, x, nil
}

// Create is Create Federation Execution. The standard's management module is always included.
func (r *RTI) Create(ctx context.Context, f Federation) error {
	if err := checkName("a federation's name", f.Name); err != nil {
		return err
	}
	model, modules, err := merge(nil, f.Modules)
	if err != nil {
		return err
	}
	c := &execution.Create{Token: r.host.Token(), Name: r.named(f.Name), Modules: modules, AutoProvide: model.Switch(string(AutoProvide))}
	switch cmp.Or(f.Time, TimeType(model.TimeImplementation()), FloatTime) {
	case FloatTime:
		c.Time = vtime.Float
	case IntegerTime:
		c.Time = vtime.Integer
	default:
		return ErrCouldNotCreateLogicalTimeFactory.because("there is no time type %.80q; use %s or %s", f.Time, FloatTime, IntegerTime)
	}
	_, err = r.agree(ctx, &execution.Command{Create: c})
	return err
}

// merge returns the model of a federation's stored modules and some more, and
// the stored form of those that add something.
func merge(stored [][]byte, more []*fom.Module) (model *fom.Model, added [][]byte, err error) {
	if slices.ContainsFunc(more, func(m *fom.Module) bool { return m == nil || *m == fom.Module{} }) {
		return nil, nil, ErrInvalidFOM.because("a module is nil or empty; get it from fom.ReadFile or fom.Parse")
	}
	modules, err := execution.ReadModules(stored)
	if err != nil {
		return nil, nil, ErrRTIinternalError.because("the federation's modules cannot be read: %v", err)
	}
	if model, err = fom.Merge(append(modules, more...)...); err != nil {
		return nil, nil, ErrInconsistentFOM.because("%v", err)
	}
	return model, execution.StoreModules(model.Modules()[len(stored):]), nil
}

// Destroy is Destroy Federation Execution. The federation's saves stay.
func (r *RTI) Destroy(ctx context.Context, federation string) error {
	_, x, err := r.find(ctx, federation)
	if err == nil {
		_, err = r.agree(ctx, &execution.Command{Destroy: &execution.Destroy{Execution: x.ID}})
	}
	return err
}

// Federations is List Federation Executions. It leaves out their modules.
func (r *RTI) Federations(ctx context.Context) (list []Federation, err error) {
	state, err := r.agree(ctx, nil)
	if err != nil {
		return nil, err
	}
	for _, x := range state.Registry.Executions {
		list = append(list, Federation{Name: x.Name, Time: typeOf(x.Time)})
	}
	return list, nil
}

// Members is List Federation Execution Members.
func (r *RTI) Members(ctx context.Context, federation string) ([]Member, error) {
	_, x, err := r.find(ctx, federation)
	if err != nil {
		return nil, err
	}
	return membersOf(x), nil
}

func membersOf(x *execution.Execution) (list []Member) {
	for _, m := range x.Members {
		list = append(list, Member{Handle: m.Handle, Name: m.Name, Type: m.Type, Lost: m.Lost()})
	}
	return list
}

// Saves lists the labels of the saves of a federation, which need not exist now.
func (r *RTI) Saves(ctx context.Context, federation string) (labels []string, err error) {
	state, err := r.agree(ctx, nil)
	if err != nil {
		return nil, err
	}
	for _, s := range state.Registry.Saves {
		if s.Federation == federation {
			labels = append(labels, s.Label)
		}
	}
	return labels, nil
}

// RemoveSave deletes a save from every node, if there is one.
func (r *RTI) RemoveSave(ctx context.Context, federation, label string) error {
	_, err := r.agree(ctx, &execution.Command{RemoveSave: &execution.SaveID{Federation: federation, Label: label}})
	return err
}
