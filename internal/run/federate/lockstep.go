package federate

import (
	"cmp"
	"errors"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/engine"
	"github.com/p2pfed/p2pfed/internal/run/replica"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/lrc"
)

// lockstep is what a member of a run with replicas has besides.
type lockstep struct {
	voter *replica.Voter
	// panel is nil unless the member is a replica. So is all that follows.
	panel *replica.Panel
	// exact is set unless it sends its leader's values in place of its own.
	exact bool
	stage stage
	// limit is the most events of this round, and done how many it has had.
	limit, done int
	// unsaved are the captures whose rounds no quorum has confirmed yet.
	unsaved []checkpoint.Capture
	// unbilled is how long a capture took, until the next round begins.
	unbilled time.Duration
	// shown is a GVT that a quorum has confirmed, and sampled the next, of a round.
	shown, sampled vtime.Key
	sampledIn      uint64
	// fault is why the replica has stopped, since a tick.
	fault   error
	faultAt int64
}

// stage is how far a replica is in a round.
type stage uint8

const (
	awaiting stage = iota // the last round's result
	working
	closed // and not agreed on yet
)

// What a round holds must not depend on a clock. It is all the safe events,
// unless these are more than a small part of those so far, so that rounds stay
// short beside the run whatever an event costs.
const (
	leastRound, mostRound = 128, 32 << 10
	roundsSoFar           = 128
	// A round also ends at the first multiple of roundStep events at which it has this many bytes or acts.
	roundStep, roundBytes, roundActs = 32, 4 << 20, 64 << 10
	// faultGrace is the time, in ticks, that the siblings of a replica that has stopped get to find the cause.
	faultGrace = 20
)

func (f *Federate) openVoter(models modelabi.Catalog) engine.Witness {
	p := f.cfg.Run.Plan
	f.voter = replica.New(replica.Config{
		Incarnation: f.cfg.Incarnation, Plan: p, Models: models, Transmit: f.cfg.Host.Transmit,
		Deliver: func(frame []byte) error { return f.rti.Deliver(frame) }, Propose: f.cfg.Propose, Trace: f.trace, Now: f.cfg.Host.Now,
	})
	if f.panel = f.voter.Panel; f.panel == nil {
		return nil
	}
	f.exact = p.Voting(f.cfg.Federate).Exact()
	return f.panel
}

// following keeps an engine's own values from the LRC.
type following struct{ *lrc.LRC }

func (following) SendFinal(int, lrc.Message) {}

// advanceInStep is advance for a replica.
func (f *Federate) advanceInStep() (more bool, err error) {
	if err := f.takeResult(); err != nil {
		return false, err
	}
	for len(f.unsaved) > 0 && f.panel.Confirmed(f.unsaved[0].Round.Number) {
		f.cfg.Save(f.unsaved[0])
		f.unsaved = f.unsaved[1:]
	}
	if f.stage == awaiting {
		if !f.rti.MayReport() || f.rests() || f.panel.Halted() {
			return false, nil
		}
		committed, _ := f.engine.Counts()
		f.stage, f.limit, f.done = working, int(min(max(committed/roundsSoFar, leastRound), mostRound)), 0
		f.panel.Begin(f.unbilled)
		f.unbilled = 0
	}
	if f.stage == working {
		if f.paused.Load() {
			return false, nil
		} else if f.workInStep() {
			return true, nil
		}
		var failure string
		if e := f.engine.Failure(); e != nil {
			failure = e.Reason
		}
		f.stage = closed
		f.panel.Close(f.engine.Next(), failure)
	}
	agreed, ok := f.panel.Agree()
	if !ok {
		return false, nil
	}
	if f.stage = awaiting; !f.exact {
		agreed.Replay(f.original(), f.engine.Next(), f.rti.SendFinal, func(r results.Record) { f.records = r.Append(f.records) })
	}
	if err := f.settle(); err != nil {
		return false, err
	}
	f.rti.Report(f.engine.Next(), 0)
	return true, f.voter.Release(f.round + 1)
}

// agreedGVT keeps a replica that is wrong, or only ahead, from showing its time as the run's.
func (f *Federate) agreedGVT() vtime.Key {
	if f.panel.Confirmed(f.round) {
		f.sampled, f.sampledIn = f.gvt, f.round
	}
	if f.panel.Confirmed(f.sampledIn) {
		f.shown, f.sampled, f.sampledIn = f.sampled, f.gvt, f.round
	}
	return f.shown
}

// rests reports whether the replica waits for the pool, and not for its federation.
func (f *Federate) rests() bool {
	f.heldBack()
	return f.paused.Load() || f.waitsForLine()
}

// workInStep handles a quantum of the round's events, and reports whether it has more.
func (f *Federate) workInStep() (more bool) {
	hasMore := func() bool {
		acts, size := f.panel.Size() // values within a tolerance may differ in size
		return f.done < f.limit && f.engine.Safe() && (f.done%roundStep != 0 || acts < roundActs && (size < roundBytes || !f.exact))
	}
	if !hasMore() {
		return false
	}
	f.flush()
	quantum, began := f.cfg.Quantum(f.handled), f.cfg.Host.Now()
	f.at.Store(uint64(f.next().Time))
	for f.handled = 0; f.handled < quantum && !f.poked.Load() && hasMore(); {
		n := f.engine.Run(min(quantum-f.handled, f.limit-f.done, roundStep-f.done%roundStep), false)
		f.handled, f.done = f.handled+n, f.done+n
	}
	f.effort.Busy += f.cfg.Host.Now().Sub(began)
	f.effort.Events += uint64(f.handled)
	return hasMore()
}

// appendStep appends what a replica needs to join its siblings at the result of a round.
func (f *Federate) appendStep(b []byte) []byte {
	return f.voter.AppendState(wire.AppendKey(wire.AppendKey(f.engine.AppendReceived(b), f.gvt), f.granted))
}

// restoreStep also checks the checkpoint, which a sibling's node may have written, against the line.
func (f *Federate) restoreStep(r *wire.Reader, rest []byte) error {
	err := f.engine.RestoreReceived(r)
	f.gvt, f.granted = r.Key(), r.Key()
	if f.voter.Restore(r); err != nil || r.Err() != nil {
		return cmp.Or(err, r.Err())
	}
	if f.engine.Digest(rest) != f.cfg.Run.Origin(f.cfg.Federate).State {
		return errors.New("its state is not the one that was agreed on")
	}
	return nil
}

// members gives the LRC one member for each federate, however many replicas it has.
func members(run *pool.Run) []lrc.Member {
	members := make([]lrc.Member, len(run.Plan.Originals()))
	for i := range members {
		if p := run.Federates[i]; run.Plan.Voting(i) == nil {
			members[i] = lrc.Member{Host: p.Host, Since: p.Since}
		} else { // no node has this number, so the tree of the time bound does not depend on a replica's
			members[i] = lrc.Member{Host: ^wire.NodeID(i), Since: run.Epoch}
		}
	}
	return members
}

// join enters the epoch at the stable line, which the siblings have passed.
func (f *Federate) join(run *pool.Run) {
	f.epoch, f.round = run.Epoch, run.Rounds()
	f.rti.Resume(run.Epoch, members(run), f.round)
	f.engine.SetBound(f.granted)
	f.noteRise()
	f.trace(trace.ReplicaJoined)
}

// falter keeps a replica that cannot go on answering its siblings for a while.
// The cause may be a wrong answer, which they can show better.
func (f *Federate) falter(err error) error {
	if f.fault == nil {
		f.fault, f.faultAt = err, f.now
	}
	if f.run == nil || f.panel.Confirmed(f.panel.Sealed()) || f.now >= f.faultAt+faultGrace {
		return f.fault
	}
	return nil
}
