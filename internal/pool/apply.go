package pool

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// This file gives each command to the part of the state that it is for, and
// carries its consequences to the other parts. Its unexported methods change
// their receiver, which is the new state, but nothing that the old one shares.

// entry is what the parts know of the entry of the log that is being applied.
type entry struct {
	index uint64
	at    time.Time
	by    wire.NodeID
	// firstRules is set if it has the firstFormat.
	firstRules bool
}

// Apply returns the state after the entry at index. The error is the reason
// why a user's command was refused; the state is valid even then.
func (s *State) Apply(index uint64, c Command) (*State, error) {
	next := *s
	next.Index = index
	if err := s.Permits(&c); err != nil {
		return &next, err
	}
	err := next.dispatch(&c, entry{index: index, at: c.At, by: c.By, firstRules: c.Format == firstFormat})
	// After any entry, since the loss of a node may leave the draft with all the holders that it can have.
	next.Archive.sealDraft(&next.Roster, &next.RunTable)
	return &next, err
}

func (s *State) dispatch(c *Command, e entry) error {
	switch c.change() {
	// Members.
	case c.Join:
		return s.join(c.Join, e)
	case c.Arrive:
		s.arrive(c.Arrive, e)
	case c.Depart:
		s.depart(c.Depart, e)
	case c.Drain:
		return s.drain(*c.Drain, e)
	case c.Clear:
		return s.clearStrikes(*c.Clear, e)
	case c.Appoint:
		return s.appoint(*c.Appoint, e)
	case c.Invite:
		return s.invite(*c.Invite, e)
	case c.Revoke:
		return s.revoke(*c.Revoke, e)
	case c.Forget:
		if m := s.Member(*c.Forget); m != nil && m.Revoked {
			s.forget(m, e)
		}

	// Runs as a whole.
	case c.Submit:
		return s.submit(c.Submit, e)
	case c.Stop:
		if run := s.Federation(c.Stop.Federation); run != nil && run.End == nil {
			s.end(run, "it was stopped", e)
		}
	case c.Remove:
		return s.remove(c.Remove.Federation)
	case c.Accept:
		return s.acceptBuilds(c.Accept)
	case c.Trigger:
		return s.trigger(c.Trigger, e)
	case c.StopScenario:
		s.stopScenario(c.StopScenario, e)

	// Checkpoints.
	case c.Stable:
		s.stable(*c.Stable, e)
	case c.Copied:
		s.updateRun(s.Federation(c.Copied.Federation), e, func(u *runUpdate) { u.addHolder(c.Copied) })
	case c.Call:
		s.updateRun(s.Live(c.Call.Incarnation), e, func(u *runUpdate) { u.callRound(c.Call) })

	// Federates.
	case c.Place:
		s.updateRun(s.Federation(c.Place.Federation), e, func(u *runUpdate) { u.place(c.Place) })
	case c.Restart:
		if run := s.Live(c.Restart.Incarnation); run != nil && s.isCheckpointSet(run.Federation) {
			s.checkpointNotStored(run, e)
		} else {
			s.updateRun(run, e, func(u *runUpdate) { u.restart(c.Restart) })
		}
	case c.Fail:
		s.updateRun(s.Live(c.Fail.Incarnation), e, func(u *runUpdate) { u.fail(c.Fail) })
	case c.Move:
		if !s.isCheckpointSet(c.Move.Federation) {
			s.updateRun(s.Live(c.Move.Incarnation), e, func(u *runUpdate) { u.move(*c.Move) })
		}
	case c.Ready:
		s.updateRun(s.Live(c.Ready.Incarnation), e, func(u *runUpdate) { u.ready(*c.Ready) })
	case c.Accuse:
		s.updateRun(s.Live(c.Accuse.Incarnation), e, func(u *runUpdate) { u.accuse(c.Accuse) })
	case c.Deadlock:
		s.updateRun(s.Live(c.Deadlock.Incarnation), e, func(u *runUpdate) { u.deadlock(c.Deadlock) })
	case c.Retire:
		s.updateRun(s.Live(*c.Retire), e, func(u *runUpdate) { u.retire(c.Retire.Federate) })

	// The other parts.
	case c.Classic:
		return s.applyClassic(c.Classic, e)
	case c.AddVolume:
		s.Archive.addDraft(c.AddVolume, &s.RunTable, e)
	case c.Journal:
		return s.Journals.set(*c.Journal)
	case c.Rule:
		return s.Rules.set(*c.Rule)
	}
	return nil
}

// TakenOver returns the state from which an operator's takeover goes on, at a
// much later index. Every member is down until it speaks to the new leader, so
// nothing that ran under the old one survives.
func (s *State) TakenOver(index uint64) *State {
	next := *s
	next.Index = index
	for _, m := range s.Members {
		next.depart(&Depart{Node: m.ID, Since: m.Since, Presence: Down}, entry{index: index})
	}
	return &next
}

func (s *State) arrive(c *Arrive, e entry) {
	m := s.Member(c.Node)
	if m == nil || !m.mayArrive(c) {
		return
	}
	restarted := c.Profile.Boot != m.Boot
	// A full node cannot store its federates' checkpoints, so they go elsewhere.
	if restarted || c.Profile.Full != "" {
		s.updateRuns(e, func(u *runUpdate) { u.evict(m, true) })
	}
	if restarted {
		s.evictClassic(m.ID, e)
	}
	if c.Profile.Closed != "" {
		s.updateRuns(e, func(u *runUpdate) { u.cancelMoves(m.ID) })
	}
	s.setUp(m, c.Profile, e)
}

func (s *State) depart(c *Depart, e entry) {
	if m := s.Member(c.Node); m != nil && m.Since == c.Since {
		s.updateRuns(e, func(u *runUpdate) { u.evict(m, c.Presence == Down) })
		s.evictClassic(m.ID, e)
		s.setPresence(m, c.Presence, e)
	}
}

// revoke takes a member's rights and its work. It is forgotten, and so cut off, only
// once it has no vote, since the others may need that vote in order to take it away.
func (s *State) revoke(id wire.NodeID, e entry) error {
	m := s.Member(id)
	if m == nil || m.Revoked {
		return nil
	}
	if err := s.revokeRights(m, e); err != nil {
		return err
	}
	s.depart(&Depart{Node: id, Since: m.Since, Presence: Left}, e)
	return nil
}

func (s *State) submit(c *Submit, e entry) error {
	if volume, _ := s.Archive.findAfter(c.After, c.Run); volume != nil || s.Run(c.Run) != nil {
		return nil
	}
	run := &Run{
		ID: c.Run, Federation: e.index, Plan: c.Plan, Epoch: e.index, Files: c.Files,
		Federates: make([]Placement, len(c.Plan.Federates)), Started: e.at, Size: sizeOfRun(c.Plan),
	}
	if m := s.Member(e.by); m != nil {
		run.Submitter = Identity{Peer: m.Peer, Name: m.Name}
	}
	if err := cmp.Or(s.Archive.room(), s.roomFor(run.Size), s.checkClonable(c.Plan)); err != nil {
		return err
	}
	s.addRun(run)
	if c.Plan.Cloning != nil {
		s.startTree(run, e)
	}
	return nil
}

// end ends a run, or the whole run that a branch belongs to.
func (s *State) end(run *Run, failure string, e entry) {
	if run.Tree != nil || run.Branch != nil {
		s.updateTree(s.Root(run), e, func(u *treeUpdate) { u.failure = failure })
		return
	}
	s.edit(run).End = &End{At: e.at, Failure: failure}
	if run.Plan.Federation != nil {
		s.resignBridges(run.Federation, failure, e)
	}
}

// ErrNotEnded is the outcome of a Remove of a run that goes on.
var ErrNotEnded = errors.New("the run has not ended; stop it first")

func (s *State) remove(federation uint64) error {
	run := s.Federation(federation)
	if run != nil && (run.Branch != nil || run.Volume != nil) {
		return nil
	} else if run != nil && run.End == nil {
		return ErrNotEnded
	}
	if archived := s.Archive.remove(federation); archived || run != nil {
		s.Removed++
	}
	if run != nil {
		s.dropRuns(func(number uint64) bool { return number == federation })
	}
	return nil
}

// stable makes a round the stable line if the run accepts it, and acts on the new line.
func (s *State) stable(c Stable, e entry) {
	var accepted, endsBranch bool
	s.updateRun(s.Federation(c.Federation), e, func(u *runUpdate) {
		accepted = u.acceptLine(c)
		switch {
		case !accepted:
		case u.run.Branch == nil:
			u.followLine()
		case u.run.stopsAtLine(s.hasAllCheckpoints):
			endsBranch = true
		default:
			u.completeMoves()
		}
	})
	if endsBranch {
		branch := s.Federation(c.Federation)
		s.updateTree(s.Root(branch), e, func(u *treeUpdate) { u.followLine(branch) })
	} else if accepted && s.isCheckpointSet(c.Federation) {
		s.checkpointStored(c.Federation, e)
	}
}

// applyClassic refuses a join or a move that the rest of the pool has overtaken, and gives all else to the registry.
func (s *State) applyClassic(c *execution.Command, e entry) (err error) {
	if j := c.Join; j != nil && s.Registry.ByID(j.Execution).Holder(j.Token) == nil {
		if !s.isUpSince(j.Host, j.HostSince) {
			return errNodeChanged
		}
		if b := j.Bridge; b != nil && s.Live(Incarnation{Target: Target{Federation: b.Run}, Federate: b.Federate, Since: b.Since}) == nil {
			return &execution.Fault{Name: execution.Outdated, Detail: "the federate has been replaced meanwhile"}
		}
		if err := s.refuseUnclonable(j, e); err != nil {
			return err
		}
	}
	if m := c.Move; m != nil && !s.isUpSince(m.Host, m.HostSince) {
		return errNodeChanged
	}
	s.updateRegistry(e, func(r *execution.Registry, ctx execution.Context) { err = r.Apply(ctx, c) })
	return err
}

var errNodeChanged = &execution.Fault{Name: execution.Outdated, Detail: "the node has changed meanwhile"}

// refuseUnclonable keeps a federate that cannot be cloned out of a federation that is. A run that waits for it fails.
func (s *State) refuseUnclonable(j *execution.Join, e entry) error {
	x := s.Registry.ByID(j.Execution)
	if x == nil || j.Clonable {
		return nil
	}
	for _, run := range s.Submitted() {
		shared := run.Plan.Federation
		if run.Tree == nil || run.End != nil || shared == nil || shared.Name != x.Original() || j.Bridge != nil && s.Root(s.Federation(j.Bridge.Run)) == run {
			continue
		}
		reason := unclonable(j.Name, shared.Name)
		if x.Origin == "" && slices.Contains(shared.WaitFor, j.Name) && x.Named(j.Name) == nil && run.Tree.Scenarios[0].Phase == Live {
			s.end(run, reason, e)
		}
		return &execution.Fault{Name: "RTIinternalError", Detail: reason}
	}
	return nil
}

// edit puts a copy of a run, checkpoint set or volume in its place, and returns that to be changed.
func (s *State) edit(run *Run) *Run {
	switch {
	case run.Volume != nil:
		return replace(&s.Archive.Volumes, run)
	case s.isCheckpointSet(run.Federation):
		return replace(&s.CheckpointSets, run)
	}
	return s.editRun(run)
}

// updateRun changes a run, unless that is nil, and carries out the consequences.
func (s *State) updateRun(run *Run, e entry, change func(*runUpdate)) {
	if run == nil {
		return
	}
	u := newRunUpdate(run, &s.Roster, e)
	change(u)
	if u.run != run {
		*s.edit(run) = *u.run
	}
	if u.barred != 0 {
		s.updateRuns(e, func(other *runUpdate) { other.cancelMoves(u.barred) })
	}
	if c := u.failedClone; c != nil {
		branch := s.Federation(run.Federation)
		s.updateTree(s.Root(branch), e, func(t *treeUpdate) { t.failClone(branch, c.Federate, c.Reason) })
	} else if u.ended {
		s.end(s.Federation(run.Federation), u.failure, e)
	}
}

// updateRuns makes a change that ends no run to each of them.
func (s *State) updateRuns(e entry, change func(*runUpdate)) {
	for _, run := range s.Runs {
		s.updateRun(run, e, change)
	}
}

// updateTree changes the scenarios of a run that clones, and then starts those that can.
func (s *State) updateTree(root *Run, e entry, change func(*treeUpdate)) {
	u := newTreeUpdate(root, &s.RunTable, &s.Classic, e)
	change(u)
	u.finish()
}

// startTree makes a run one that clones. Its federates start again from the stable line, as the first branch.
func (s *State) startTree(run *Run, e entry) {
	root, first := s.splitOffFirstBranch(run, e)
	s.updateTree(root, e, func(u *treeUpdate) { u.endBranch(first) })
}
