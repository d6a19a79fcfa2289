package remote

import (
	"errors"
	"slices"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// This file carries out a remote's requests, as far as they concern its own federates.

func (f *Feed) serve(q *request) {
	switch checkpoints := f.Node.Store; {
	case q.Detach != nil:
		f.giveUp(*q.Detach)
	case q.Ask != nil:
		f.ask(q.ID, q.Ask)
	case q.Cancel != nil && f.asked[*q.Cancel] != nil:
		f.asked[*q.Cancel]()
		delete(f.asked, *q.Cancel)
	case q.Register != nil && f.hasPlaceInSet(*q.Register):
		checkpoints.Register(*q.Register, hosting.Loader(nil))
	case q.Load != nil:
		// A move since the request has made a new incarnation, which starts from the same checkpoint.
		if in := f.placeInSet(*q.Load); in.Since != 0 {
			checkpoints.Host(in, hosting.Loader(func(state []byte) { f.answer(q.ID, state, nil, false) }))
		}
	case q.Save != nil && f.hasPlaceInSet(q.Save.Incarnation):
		checkpoints.Save(checkpoint.Capture{Incarnation: q.Save.Incarnation, Round: q.Save.Round, State: q.Save.State})
	case q.Read != nil:
		if c := f.saved(*q.Read); c != nil {
			checkpoints.State(*c, func(state []byte, err error) { f.answer(q.ID, state, err, false) })
		} else {
			f.refuse(q.ID, "the restore is over")
		}
	}
}

// placeInSet returns the present incarnation of a federate's place in a checkpoint set of the view.
// Its Since is 0 unless this node hosts that place.
func (f *Feed) placeInSet(in pool.Incarnation) pool.Incarnation {
	checkpointSet := f.view.Federation(in.Federation)
	if checkpointSet == nil || uint(in.Federate) >= uint(len(checkpointSet.Federates)) || checkpointSet.Federates[in.Federate].Host != f.Node.Self {
		return pool.Incarnation{}
	}
	return checkpointSet.Incarnation(in.Federate)
}

func (f *Feed) hasPlaceInSet(in pool.Incarnation) bool {
	return in.Since != 0 && f.placeInSet(in) == in
}

func (f *Feed) saved(wanted pool.Checkpoint) *pool.Checkpoint {
	for _, checkpointSet := range f.view.CheckpointSets {
		for i := 0; checkpointSet.Line != nil && i < len(checkpointSet.Line.Checkpoints); i++ {
			if c := &checkpointSet.Line.Checkpoints[i]; c.Manifest == wanted.Manifest {
				return c
			}
		}
	}
	return nil
}

// giveUp expires a federate that has ended without resigning, so that nobody waits for its return.
func (f *Feed) giveUp(s membership) {
	g := f.lrc(s)
	if g == nil {
		return
	}
	if m := g.member.Load(); m != nil {
		expire := &execution.Expire{Execution: s.Federation, Member: m.Handle, Since: m.Since, Reason: execution.Disconnected, Recoverable: true}
		f.Node.Ask(pool.Command{Classic: &execution.Command{Expire: expire}}, func(error) {})
	}
	g.leave()
	f.lrcs = slices.DeleteFunc(f.lrcs, func(o *servedLRC) bool { return o == g })
}

// command returns the part of a remote's command that it may give, or nil.
func (f *Feed) command(c *execution.Command) *execution.Command {
	switch {
	case c.Create != nil:
		return &execution.Command{Create: c.Create}
	case c.Destroy != nil:
		return &execution.Command{Destroy: c.Destroy}
	case c.RemoveSave != nil:
		return &execution.Command{RemoveSave: c.RemoveSave}
	case c.Call != nil && f.lrc(membership{c.Call.Execution, c.Call.Token}) != nil:
		return &execution.Command{Call: c.Call}
	case c.Expire != nil && slices.ContainsFunc(f.lrcs, func(g *servedLRC) bool { return g.Federation == c.Expire.Execution }):
		return &execution.Command{Expire: c.Expire}
	case c.Join != nil && f.lrc(membership{c.Join.Execution, c.Join.Token}) != nil && f.state.Member(f.Node.Self) != nil:
		j := c.Join
		j.Host, j.HostSince, j.Bridge = f.Node.Self, f.state.Member(f.Node.Self).Since, nil
		j.Roaming = execution.Roaming{Moves: f.Number, Grace: f.Grace}
		return &execution.Command{Join: j}
	}
	return nil
}

func (f *Feed) ask(id uint64, q *proposal) {
	c := q.Command
	if c != nil {
		c = f.command(c)
		if c == nil || f.asked[id] != nil {
			f.refuse(id, "the command is not for one of this connection's federates")
			return
		}
	}
	f.asked[id] = f.Node.Ask(pool.Command{Classic: c}, func(err error) {
		if q.Repeated && c != nil && c.Destroy != nil && isFault(err, "FederationExecutionDoesNotExist") {
			err = nil
		}
		f.answer(id, nil, err, c == nil || c.Call == nil)
	})
}

func isFault(err error, name string) bool {
	fault, ok := errors.AsType[*execution.Fault](err)
	return ok && fault.Name == name
}

func (f *Feed) refuse(id uint64, why string) {
	f.Send(encode(entryAnswer, &answer{ID: id, Fault: internalError(why)}))
}

func internalError(detail string) *execution.Fault {
	return &execution.Fault{Name: "RTIinternalError", Detail: detail}
}

// answer first sends a view that shows the request's effect.
func (f *Feed) answer(id uint64, data []byte, err error, all bool) {
	a := &answer{ID: id, Data: data}
	if err != nil && !errors.As(err, &a.Fault) {
		a.Fault = internalError(err.Error())
	}
	state, _ := f.Node.State()
	entry := encode(entryAnswer, a)
	f.locked(func() {
		delete(f.asked, id)
		f.observe(state, all)
		f.Send(entry)
	})
}
