package execution

import (
	"fmt"
	"slices"
)

// Bridge marks a Join as that of a managed federate. Its run restarts it, so the
// federation waits for it for as long as that run lives.
type Bridge struct {
	// Run, Federate and Since name its incarnation.
	Run      uint64 `json:"run"`
	Federate int    `json:"federate"`
	Since    uint64 `json:"since"`
	// Policy holds from the entry that admits it, so the federation's time cannot advance without it.
	Policy Policy `json:"policy"`
	// Awaits names the federates that must be time-constrained before it begins.
	Awaits []string `json:"awaits,omitempty"`
}

// updateAwaits takes the federates that have come off the lists that bridges wait for. A
// bridge that restarts from the beginning must not wait for one that has come and left.
func (c *change) updateAwaits() {
	hasCome := func(name string) bool { m := c.Named(name); return m != nil && m.Constrained }
	for i := range c.Members {
		if m := &c.Members[i]; slices.ContainsFunc(m.Awaits, hasCome) {
			m.Awaits = slices.DeleteFunc(slices.Clone(m.Awaits), hasCome)
		}
	}
}

// Loss describes a member that has sent to a run, and has been lost without resigning.
type Loss struct {
	Index  uint64 `json:"index"`
	Name   string `json:"name"`
	Reason string `json:"reason"`
	// Recoverable is set if it was to resume.
	Recoverable bool `json:"recoverable,omitempty"`
}

// tellBridgesOfLoss uses no notice, since a bridge that restarts does not read notices again.
func (c *change) tellBridgesOfLoss(lost *Member, reason string) {
	loss := &Loss{c.Index, lost.Name, reason, lost.Patience > 0}
	for i := range c.Members {
		if m := &c.Members[i]; m.Run != 0 && (m.Loss == nil || !m.Loss.Recoverable) {
			m.Loss = loss
		}
	}
}

// replaces reports whether the Join may take the place of a member of its name.
func (j *Join) replaces(m *Member) bool {
	if j.Bridge != nil || m.Run != 0 {
		return j.Bridge != nil && j.Bridge.Run == m.Run
	}
	return m.Host == 0 && j.Patience > 0
}

// EndRun resigns the bridges of a run. Their objects stay, since a removal could
// overtake the last update from another bridge. The last to leave destroys the
// federation, or its object model would bind the next run of that name.
//
// If the run has failed, the bridges count as lost. The other members' time goes
// on either way, so only that tells them that they lack some of the run's messages.
func (r *Registry) EndRun(ctx Context, run uint64, failure string) {
	if failure != "" {
		failure = fmt.Sprintf("its run has failed: %.500s", failure)
	}
	for _, x := range r.Executions {
		for _, m := range x.Members {
			if m.Run == run {
				r.edit(ctx, r.ByID(x.ID), func(c *change) { c.resign(m.Handle, DivestAttributes, failure) })
				_ = r.destroy(x.ID) // refused while anybody is joined
			}
		}
	}
}

// refuseWithBridges refuses a save or a restore that would leave a run's state out.
func (c *change) refuseWithBridges() *Fault {
	if i := slices.IndexFunc(c.Members, func(m Member) bool { return m.Run != 0 }); i >= 0 {
		return fault("RTIinternalError", "%q belongs to a run of models, which cannot be saved or restored with a federation; wait until the run has ended", c.Members[i].Name)
	}
	return nil
}
