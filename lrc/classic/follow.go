package classic

import (
	"math"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file makes an LRC follow the agreed log.

// prepare keeps the inputs of a federate that the log has admitted, until it has its state.
func (l *LRC) prepare(in input) {
	first := l.View.Execution == nil
	if in.state != nil && first && in.state.Registry.ByID(l.federation).Holder(l.token) == nil {
		return
	}
	l.early = append(l.early, in)
	if in.state == nil || !first && !l.stillJoined(in.state) || first && !l.observe(in.state) {
		return
	}
	switch set := in.state.Federation(l.View.Self.CheckpointSet); {
	case l.View.Self.CheckpointSet == 0:
		l.start(nil)
	case set != nil && set.End != nil:
		l.end(service.ErrRTIinternalError.Because("%s", set.End.Failure))
	case first:
		l.Checkpoints.fetch(set, l.start)
	}
}

// start begins from a checkpoint, or from nothing.
func (l *LRC) start(checkpoint []byte) {
	l.reset()
	l.Agenda.read = l.View.Self.Read
	l.newMesh(l.host.Transmit)
	var err error
	if checkpoint == nil {
		l.Objects.Table.MarkEarlierDeletions()
	} else {
		err = l.Checkpoints.resume(checkpoint)
	}
	if err == nil && l.bridge != nil {
		err = l.bridge.start()
	}
	if err != nil {
		l.end(service.ErrRTIinternalError.Because("its checkpoint cannot be read: %v", err))
	}
	l.View.Execution = nil // so that the first state is news
	for _, in := range l.early {
		l.take(in)
	}
	l.early = nil
}

func (l *LRC) newMesh(transmit func(wire.NodeID, []byte)) {
	l.Objects.Peers.Mesh = channel.New(channel.Config{
		Federation: l.federation, Time: l.View.Execution.Time, Transmit: transmit,
		Receive: l.inbox.receive, Answer: l.answer, Crowded: l.crowded, Trace: l.View.Trace,
	})
}

// answer answers a member's fence.
func (l *LRC) answer(from execution.Handle, q channel.Question) vtime.Key {
	switch m := l.View.Execution.Member(from); q {
	case channel.Guarantee:
		return l.Time.Guarantee()
	case channel.Horizon:
		// A bridge asks after each restart too, but then repeats what it has sent.
		if p := l.Objects.Peers.Get(from); m == nil || m.Run == 0 || !p.Heard {
			p.Replayed = nil
		}
		return l.Time.AdmitRegulator()
	case channel.Inputs:
		if m != nil && l.View.Sibling(m) {
			return l.bridge.lostInputs()
		}
	default:
		l.Objects.Scope.Refresh()
	}
	return vtime.Key{}
}

// stillJoined ends the federate if it is no member in a state.
func (l *LRC) stillJoined(s *pool.State) bool {
	switch c, x := l.Agenda.proposed(), s.Registry.ByID(l.federation); {
	case x.Holder(l.token) != nil:
		return true
	case c != nil && c.Op == execution.Resign && (x == nil || x.Member(l.View.Self.Handle) == nil): // else it was lost first, and is waited for
		l.end(errResigned)
	default:
		l.end(errGivenUp)
	}
	return false
}

// observe brings the view up to a state in which the federate is a member.
func (l *LRC) observe(s *pool.State) bool {
	v := l.View
	v.Pool, v.Execution = s, s.Registry.ByID(l.federation)
	v.Self = *v.Execution.Holder(l.token)
	if v.Model == nil || l.modules != len(v.Execution.Modules) {
		model, _, err := merge(v.Execution.Modules, nil)
		if err != nil {
			l.end(err)
			return false
		}
		v.Model, l.modules = model, len(v.Execution.Modules)
	}
	return true
}

// follow acts on a later state of the pool.
func (l *LRC) follow(s *pool.State) {
	v, old, handle, mesh := l.View, l.View.Execution, l.View.Self.Handle, l.mesh()
	if !l.stillJoined(s) || !l.observe(s) {
		return
	}
	if err := l.Checkpoints.follow(); err != nil {
		l.end(err)
	}
	if v.Execution == old {
		return
	}
	replied := false
	for _, n := range v.Execution.NoticesAfter(l.Agenda.read) {
		l.Agenda.read++
		if l.Agenda.takeReply(n) {
			replied = true
		} else if n.For(handle) {
			l.notice(n)
		}
		if n.Kind == execution.RestoreEnded && n.Reason == "" {
			handle = v.Self.Handle
		}
	}
	if l.bridge != nil {
		l.bridge.followLoss()
	}
	if l.monitor.err != nil {
		return
	}
	l.mesh().Adopt(v.Execution, v.Self.Handle)
	l.linkPeers()
	l.Time.FollowRegulators()
	if replied {
		l.Agenda.finish(l.Objects.Scope.Refresh)
	} else if l.mesh() != mesh { // its fence has gone with the old mesh
		l.Agenda.start()
	}
}

// linkPeers follows the mesh, and greets the members that do not know this incarnation.
func (l *LRC) linkPeers() {
	peers := &l.Objects.Peers
	peers.Linked = peers.Linked[:0]
	for _, m := range l.View.Execution.Members {
		c := peers.Mesh.Channel(m.Handle)
		if c == nil || l.View.Sibling(&m) {
			continue
		}
		p := peers.Get(m.Handle)
		peers.Linked = append(peers.Linked, p)
		if p.Channel != c {
			p.Channel = c
			l.marker.Greet(p)
			l.Objects.Greet(p)
		}
		if !c.Regulating {
			p.Replayed = nil
		}
	}
	l.marker.ReleaseWithheld()
	if l.marker.Fork != nil {
		l.marker.Fork = nil
		l.Objects.Scope.Invalidate()
	}
	l.mirror.Follow()
}

func (l *LRC) notice(n *execution.Notice) {
	if l.bridge != nil && !l.bridge.notice(n) {
		return
	}
	switch n.Kind {
	case execution.Reply, execution.SaveScheduled:
	case execution.PointRegistered, execution.NamesReserved, execution.RestoreAnswered:
		// Those of an earlier incarnation are all read before this one makes a call.
		if c := l.Agenda.proposed(); c != nil {
			c.refusal = n.Reason
		} else if n.Kind == execution.PointRegistered && n.Reason == "" {
			l.Points.registered = append(l.Points.registered, n.Label)
		}
	case execution.Resigned:
		lost := n.Reason
		if l.marker.LostWithLog(n) {
			lost += ", and with it what it had sent since this federate's checkpoint"
		}
		l.Objects.PeerLeft(n, lost)
		l.mirror.MemberLeft(n)
	case execution.PointAnnounced, execution.Synchronized:
		l.Points.notice(n)
	case execution.SaveInitiated, execution.SaveStoring, execution.SaveEnded:
		l.Saves.notice(n)
	case execution.RestoreInitiated:
		l.Restores.fetch(n)
	case execution.RestoreEnded:
		l.endRestore(n)
	default:
		l.Transfers.notice(n)
	}
}

// endRestore replaces the LRC's state with the saved one, if all members have restored theirs.
func (l *LRC) endRestore(n *execution.Notice) {
	if saved := l.Restores.takeSaved(); n.Reason == "" {
		// Nothing in the saved queues is to be voided, so the fork is after all of it.
		if err := l.load(saved, &channel.Tag{Since: math.MaxUint64}); err != nil {
			l.end(service.ErrRTIinternalError.Because("the save cannot be read: %v", err))
			return
		}
		l.newMesh(l.host.Transmit)
		l.Checkpoints.forget()
	}
	l.pause.end(service.Restoring, &service.Callback{Kind: service.RestoreEnded, Failure: n.Reason})
}
