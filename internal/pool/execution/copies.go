package execution

import "slices"

// A federation that a run clones is copied as it would be found after a crash of
// every node: each member is lost, and has a checkpoint. So the clones start by
// the same steps as any federate that recovers.

// Suspend stops the federation that a run's bridges have joined, and keeps it to be
// copied. It returns its ID, or 0 if there is none.
func (r *Registry) Suspend(run uint64) uint64 {
	x := r.OfRun(run)
	if x == nil {
		return 0
	}
	r.Executions = slices.DeleteFunc(slices.Clone(r.Executions), func(o *Execution) bool { return o == x })
	r.Suspended = with(r.Suspended, x)
	return x.ID
}

// OfRun returns the federation that a run's bridges have joined, or nil.
func (r *Registry) OfRun(run uint64) *Execution {
	for _, x := range r.Executions {
		if x.find(func(m Member) bool { return m.Run == run }) != nil {
			return x
		}
	}
	return nil
}

// Copy describes a new copy, with an ID, of the suspended federation Of, for a branch of a run.
type Copy struct {
	Of, ID, Run    uint64
	Name, Scenario string
}

// Copy adds a federation. An error is a *Fault.
func (r *Registry) Copy(ctx Context, c Copy) error {
	x := *r.Suspended[slices.IndexFunc(r.Suspended, func(x *Execution) bool { return x.ID == c.Of })]
	if f := r.roomForAnother(x.Modules); f != nil {
		return f
	}
	x.ID, x.Token, x.Origin, x.Name, x.Scenario = c.ID, 0, x.Original(), c.Name, c.Scenario
	x.Version, x.Epoch, x.Members = ctx.Index, ctx.Index, slices.Clone(x.Members)
	for i := range x.Members {
		m := &x.Members[i]
		m.Token, m.Host, m.Since, m.Roaming = 0, 0, ctx.Index, Roaming{}
		if m.Run != 0 {
			m.Run = c.Run
		} else {
			m.Seed, m.CheckpointSet = m.CheckpointSet, r.newCheckpointSet()
		}
	}
	r.add(&x)
	return nil
}

// Original returns the name of the federation that this is a copy of, or else its own.
func (x *Execution) Original() string {
	if x.Origin != "" {
		return x.Origin
	}
	return x.Name
}

// DropSuspended forgets a suspended federation.
func (r *Registry) DropSuspended(id uint64) {
	r.Suspended = slices.DeleteFunc(slices.Clone(r.Suspended), func(x *Execution) bool { return x.ID == id })
}

// Clones reports whether a federate has clones that are running, or are still to run.
func (r *Registry) Clones(federation, name string) bool {
	has := func(x *Execution) bool { return x.Original() == federation && x.Named(name) != nil }
	return slices.ContainsFunc(r.Suspended, has) || slices.ContainsFunc(r.Executions, func(x *Execution) bool { return x.Origin != "" && has(x) })
}
