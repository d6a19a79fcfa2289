package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// RTI offers the services that need no joined federate. It comes from
// node.Node.RTI or [Attach], and is safe for concurrent use. Any number of
// federates may join through it.
type RTI classic.RTI

func (r *RTI) core() *classic.RTI { return (*classic.RTI)(r) }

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

// Create is Create Federation Execution. The standard's management module is always included.
func (r *RTI) Create(ctx context.Context, f Federation) error {
	return raise(r.core().Create(ctx, f.Name, string(f.Time), f.Modules))
}

// Destroy is Destroy Federation Execution. The federation's saves stay.
func (r *RTI) Destroy(ctx context.Context, federation string) error {
	return raise(r.core().Destroy(ctx, federation))
}

// Federations is List Federation Executions. It leaves out their modules.
func (r *RTI) Federations(ctx context.Context) (list []Federation, err error) {
	state, err := r.core().Agree(ctx, nil)
	if err != nil {
		return nil, raise(err)
	}
	for _, x := range state.Registry.Executions {
		list = append(list, Federation{Name: x.Name, Time: TimeType(service.TimeName(x.Time))})
	}
	return list, nil
}

// Members is List Federation Execution Members.
func (r *RTI) Members(ctx context.Context, federation string) ([]Member, error) {
	_, x, err := r.core().Find(ctx, federation)
	if err != nil {
		return nil, raise(err)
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
	state, err := r.core().Agree(ctx, nil)
	if err != nil {
		return nil, raise(err)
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
	_, err := r.core().Agree(ctx, &execution.Command{RemoveSave: &execution.SaveID{Federation: federation, Label: label}})
	return raise(err)
}

// Clones runs a federate so that a run of models in its federation can clone it.
// Main joins through the RTI that it is given, under these two names and with
// GetState and SetState, and does the federate's work.
//
// At a decision, the federate's calls fail, and main should return. It is then
// called again for each scenario, concurrently; its Join resumes from the last
// checkpoint, in a copy of the federation. So main must share no state between calls.
//
// Clones returns when no clone is left, or with the first error that is main's
// own. Several programs may call it for one federate: the first to claim a clone
// runs it, and another takes it over if that one is lost.
func (r *RTI) Clones(ctx context.Context, federation, name string, main func(ctx context.Context, rti *RTI, scenario string) error) error {
	return raise(r.core().Clones(ctx, federation, name, func(ctx context.Context, rti *classic.RTI, scenario string) error {
		return main(ctx, (*RTI)(rti), scenario)
	}))
}
