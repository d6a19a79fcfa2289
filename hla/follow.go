package hla

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// This file makes a federate follow the agreed log.

// prepare keeps the inputs of a federate that the log has admitted, until it has its state.
func (f *Federate) prepare(in input) {
	if in.state != nil && f.x == nil && in.state.Registry.ByID(f.federation).Holder(f.token) == nil {
		return
	}
	first := f.x == nil
	if f.early = append(f.early, in); in.state == nil || !first && !f.stillJoined(in.state) || first && !f.observe(in.state) {
		return
	}
	switch checkpointSet := in.state.Federation(f.self.CheckpointSet); {
	case f.self.CheckpointSet == 0:
		f.start(nil)
	case checkpointSet != nil && checkpointSet.End != nil:
		f.end(ErrRTIinternalError.because("%s", checkpointSet.End.Failure))
	case first:
		f.recovery.checkpointSet.open(f, checkpointSet, 0, f.start)
	}
}

// start begins from a checkpoint, or from nothing.
func (f *Federate) start(checkpoint []byte) {
	f.image, f.agenda.read = newImage(f.model), f.self.Read
	f.mesh = f.newMesh(f.host.Transmit)
	if checkpoint == nil {
		f.buryEarlierDeletions()
	} else if err := f.resume(checkpoint); err != nil {
		f.end(ErrRTIinternalError.because("its checkpoint cannot be read: %v", err))
	}
	if f.bridge != nil {
		if err := f.bridge.start(); err != nil {
			f.end(ErrRTIinternalError.because("its checkpoint cannot be read: %v", err))
		}
	}
	f.x = nil // so that the first state is news
	for _, in := range f.early {
		f.take(in)
	}
	f.early = nil
}

func (f *Federate) newMesh(transmit func(wire.NodeID, []byte)) *channel.Mesh {
	return channel.New(channel.Config{
		Federation: f.federation, Time: f.x.Time, Transmit: transmit,
		Receive: f.receive, Answer: f.answer, Crowded: f.crowded, Trace: f.trace,
	})
}

// stillJoined ends the federate if it is no member in a state.
func (f *Federate) stillJoined(s *pool.State) bool {
	switch c, x := f.agenda.proposed(), s.Registry.ByID(f.federation); {
	case x.Holder(f.token) != nil:
		return true
	case c != nil && c.Op == execution.Resign && (x == nil || x.Member(f.self.Handle) == nil): // else it was lost first, and is waited for
		f.end(errResigned)
	default:
		f.end(errGivenUp)
	}
	return false
}

// observe takes the federation, the federate's place and the object model from a state.
func (f *Federate) observe(s *pool.State) bool {
	f.state, f.x = s, s.Registry.ByID(f.federation)
	f.self = *f.x.Holder(f.token)
	if f.model == nil || f.modules != len(f.x.Modules) {
		model, _, err := merge(f.x.Modules, nil)
		if err != nil {
			f.end(err)
			return false
		}
		f.model, f.modules = model, len(f.x.Modules)
	}
	return true
}

func (f *Federate) update(s *pool.State) {
	old, handle, mesh := f.x, f.self.Handle, f.mesh
	if !f.stillJoined(s) || !f.observe(s) {
		return
	}
	f.followCheckpointSet()
	if f.x == old {
		return
	}
	var finished *call
	for _, n := range f.x.NoticesAfter(f.agenda.read) {
		f.agenda.read++
		if c := f.agenda.proposed(); n.Kind == execution.Reply && c != nil && n.Token == f.token && n.Call == c.Number {
			c.err, c.moved, finished = raise(n.Fault), n.Attributes, c
		} else if n.For(handle) {
			f.notice(n)
		}
		if n.Kind == execution.RestoreEnded && n.Reason == "" {
			handle = f.self.Handle
		}
	}
	if f.bridge != nil {
		f.bridge.followLoss()
	}
	if f.err != nil {
		return
	}
	f.mesh.Adopt(f.x, f.self.Handle)
	f.linkPeers()
	f.followRegulators()
	if finished != nil {
		finished.cancel()
		f.agenda.calls = slices.Delete(f.agenda.calls, 0, 1)
		f.refreshObjects()
		if f.startCall(); finished.done != nil {
			finished.done(finished.outcome)
		}
	} else if f.mesh != mesh {
		f.startCall()
	}
}

func (f *Federate) notice(n *execution.Notice) {
	if f.bridge != nil {
		f.bridge.notice(n)
		return
	}
	switch n.Kind {
	case execution.Reply, execution.SaveScheduled:
	case execution.PointRegistered, execution.NamesReserved, execution.RestoreAnswered:
		// Those of an earlier incarnation are all read before this one makes a call.
		if c := f.agenda.proposed(); c != nil {
			c.refusal = n.Reason
		} else if n.Kind == execution.PointRegistered && n.Reason == "" {
			f.registered = append(f.registered, n.Label)
		}
	case execution.Resigned:
		f.peerLeft(n)
	case execution.PointAnnounced, execution.Synchronized:
		f.pointNotice(n)
	case execution.SaveInitiated, execution.SaveStoring, execution.SaveEnded:
		f.saveNotice(n)
	case execution.RestoreInitiated, execution.RestoreEnded:
		f.restoreNotice(n)
	default:
		f.ownershipNotice(n)
	}
}
