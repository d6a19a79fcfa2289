package execution

import (
	"bytes"
	"fmt"
	"slices"
	"sort"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Outdated is the fault of a Join that must be made anew.
const Outdated = "Outdated"

func (r *Registry) create(ctx Context, c *Create) *Fault {
	if x := r.Execution(c.Name); x != nil && x.Token == c.Token {
		return nil
	} else if x != nil {
		return fault("FederationExecutionAlreadyExists", "the pool has a federation %q; join it, or destroy it first", c.Name)
	}
	if f := r.roomForAnother(c.Modules); f != nil {
		return f
	}
	r.add(&Execution{
		ID: ctx.Index, Token: c.Token, Name: c.Name, Time: c.Time, Modules: c.Modules,
		Version: ctx.Index, Epoch: ctx.Index, Shared: Shared{AutoProvide: c.AutoProvide},
	})
	return nil
}

func (r *Registry) add(x *Execution) {
	i := sort.Search(len(r.Executions), func(i int) bool { return r.Executions[i].ID > x.ID })
	r.Executions = slices.Insert(slices.Clone(r.Executions), i, x)
}

func (r *Registry) roomForAnother(modules [][]byte) *Fault {
	if len(r.Executions)+len(r.Suspended) >= MaxExecutions {
		return fault("RTIinternalError", "the pool has %d federations, which is the limit; destroy some", MaxExecutions)
	}
	return r.roomFor(modules)
}

func (r *Registry) roomFor(modules [][]byte) *Fault {
	size := 0
	for _, x := range slices.Concat([]*Execution{{Modules: modules}}, r.Executions, r.Suspended) {
		for _, module := range x.Modules {
			size += len(module)
		}
	}
	if size > maxModules {
		return fault("RTIinternalError", "the object models of the pool's federations exceed %d MiB without their prose; destroy some", maxModules>>20)
	}
	return nil
}

func (r *Registry) destroy(id uint64) *Fault {
	x := r.ByID(id)
	switch {
	case x == nil:
		return fault("FederationExecutionDoesNotExist", "another federate has just destroyed the federation")
	case len(x.Members) > 0:
		return fault("FederatesCurrentlyJoined", "%q is still joined to %q; have all federates resign first", x.Members[0].Name, x.Name)
	}
	r.Executions = slices.DeleteFunc(slices.Clone(r.Executions), func(o *Execution) bool { return o == x })
	return nil
}

func (r *Registry) join(ctx Context, j *Join) *Fault {
	x := r.ByID(j.Execution)
	if x == nil {
		return fault("FederationExecutionDoesNotExist", "the federation has just been destroyed; create it again")
	}
	lost := x.Named(j.Name)
	switch {
	case x.find(func(m Member) bool { return m.Token == j.Token }) != nil:
		return nil
	case x.Saving.underWay(), x.Saving != nil && j.Bridge != nil:
		return fault("SaveInProgress", "%q is being saved; join when that is over", x.Name)
	case x.Restoring != nil:
		return fault("RestoreInProgress", "%q is being restored; join when that is over", x.Name)
	case lost != nil && lost.Away && lost.Patience > 0 && j.Patience > 0: // it has been started again
		r.edit(ctx, x, func(c *change) { c.expire(Expire{Member: lost.Handle, Recoverable: true, Reason: Disconnected}) })
		return r.join(ctx, j)
	case lost != nil && lost.Away:
		return fault("FederateNameAlreadyInUse", "%q waits up to %v for its federate %q to connect again; choose another name, or join after that", x.Name, lost.Grace, j.Name)
	case lost != nil && !j.replaces(lost):
		return fault("FederateNameAlreadyInUse", "%q has a federate %q; choose another name", x.Name, j.Name)
	case len(j.Modules) > 0 && j.Known != len(x.Modules):
		return fault(Outdated, "another federate has added modules")
	case lost == nil && (len(x.Members) >= MaxMembers || x.LastHandle >= maxHandle):
		return fault("RTIinternalError", "%q has reached its limit of %d federates at once, or %d in all", x.Name, MaxMembers, maxHandle)
	}
	if f := r.roomFor(j.Modules); f != nil {
		return f
	}
	r.edit(ctx, x, func(c *change) {
		for _, module := range j.Modules {
			if !slices.ContainsFunc(c.Modules, func(m []byte) bool { return bytes.Equal(m, module) }) {
				c.Modules = append(slices.Clip(c.Modules), module)
			}
		}
		m := c.Named(j.Name)
		if m == nil {
			m = c.admit(j)
		}
		m.Token, m.Host, m.Since, m.Calls, m.Roaming, c.Epoch = j.Token, j.Host, c.Index, 0, j.Roaming, c.Index
	})
	return nil
}

func (c *change) admit(j *Join) *Member {
	c.LastHandle++
	m := Member{Identity: Identity{Handle: c.LastHandle, Name: j.Name, Type: j.Type}, AutoResign: j.AutoResign, Patience: j.Patience, Clonable: j.Clonable && j.Patience > 0}
	for n := m.Handle; m.Name == "" || c.Named(m.Name) != nil; n++ {
		m.Name = fmt.Sprintf("HLAfederate%d", n)
	}
	m.Removed = c.Forgotten + uint64(len(c.Deleted))
	m.Read = c.Trimmed + uint64(len(c.Notices))
	if m.Patience > 0 {
		m.CheckpointSet = c.registry.newCheckpointSet()
	}
	if j.Bridge != nil {
		m.Run, m.Policy, m.Awaits = j.Bridge.Run, j.Bridge.Policy, j.Bridge.Awaits
	}
	c.Members = append(c.Members, m)
	c.enterPoints(m.Handle)
	return &c.Members[len(c.Members)-1]
}

// Evict deals with the federates of a node that is gone.
func (r *Registry) Evict(ctx Context, node wire.NodeID) {
	for _, x := range r.Executions {
		for _, m := range x.Members {
			if m.Host == node {
				r.edit(ctx, r.ByID(x.ID), func(c *change) {
					c.expire(Expire{Member: m.Handle, Recoverable: true, Unserved: true, Reason: "its node was lost"})
				})
			}
		}
	}
}

// expire waits for a lost member if it may come back, and resigns it otherwise.
func (c *change) expire(e Expire) {
	m := c.Member(e.Member)
	switch {
	case m == nil:
	case e.Unserved && m.Grace > 0:
		m.Away = true
	case e.Recoverable && (m.Run != 0 || m.CheckpointSet != 0 && c.HasCheckpoint(m.CheckpointSet)):
		m.Host, m.Since, m.Roaming, c.Epoch = 0, c.Index, Roaming{}, c.Index
		c.interrupt(RTIDetectedFailure)
	default:
		c.resign(m.Handle, m.AutoResign, e.Reason)
	}
}

// resign removes a member. The reason is empty if the federate has asked to resign.
func (c *change) resign(h Handle, action ResignAction, reason string) {
	if m := c.Member(h); reason != "" && m.Feeds {
		c.tellBridgesOfLoss(m, reason)
	}
	c.announce(Notice{Kind: Resigned, By: h, Label: c.Member(h).Name, Action: action, Reason: reason})
	c.Members, c.Epoch = slices.DeleteFunc(c.Members, func(m Member) bool { return m.Handle == h }), c.Index
	c.leavePoints(h)
	c.leaveOwnerships(h, action)
	c.leaveNames(h, action)
	if reason == "" {
		c.interrupt(FederateResigned)
	} else {
		c.interrupt(RTIDetectedFailure)
	}
}
