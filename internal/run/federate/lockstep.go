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

// lockstep is where a replica stands in its round.
type lockstep struct {
	// exact is set unless it sends its leader's values in place of its own.
	exact bool
	stage stage
	// limit is the most events of this round, and done how many it has had.
	limit, done int
	// unsaved are the captures whose rounds no quorum has confirmed yet.
	unsaved []checkpoint.Capture
	// unbilled is how long a capture took. It counts as work of the next round.
	unbilled time.Duration
	// fault is why the replica has stopped, since a tick.
	fault   error
	faultAt int64
}

// agreedGVT keeps a replica that is wrong, or only ahead, from showing its time as the run's.
type agreedGVT struct {
	// shown has been confirmed by a quorum. Sampled is next, once its round has been too.
	shown, sampled vtime.Key
	sampledIn      uint64
}

// update takes the replica's own GVT, as of a round, and returns the one to show.
func (a *agreedGVT) update(gvt vtime.Key, round uint64, confirmed func(round uint64) bool) vtime.Key {
	if confirmed(round) {
		a.sampled, a.sampledIn = gvt, round
	}
	if confirmed(a.sampledIn) {
		a.shown, a.sampled, a.sampledIn = a.sampled, gvt, round
	}
	return a.shown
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

// openVoter returns the observer for the engine, which is nil unless the member is a replica.
func (f *Federate) openVoter(models modelabi.Catalog) engine.Observer {
	p := f.cfg.Run.Plan
	f.voter = replica.New(replica.Config{
		Incarnation: f.cfg.Incarnation, Plan: p, Models: models, Transmit: f.cfg.Host.Transmit,
		Deliver: func(frame []byte) error { return f.rti.Deliver(frame) }, Propose: f.cfg.Propose, Trace: f.cfg.trace, Now: f.cfg.Host.Now,
	})
	f.comparator = f.voter.Comparator
	if f.comparator == nil {
		return nil
	}
	f.lockstep.exact = p.Voting(f.cfg.Federate).Exact()
	return f.comparator
}

// following is the LRC as the engine of a replica sees it, if that sends its leader's values in place of its own.
type following struct{ *lrc.LRC }

func (following) SendFinal(int, lrc.Message) {}

// advanceInStep is advance for a replica.
func (f *Federate) advanceInStep() (more bool, err error) {
	if err := f.takeResult(); err != nil {
		return false, err
	}
	for len(f.lockstep.unsaved) > 0 && f.comparator.Confirmed(f.lockstep.unsaved[0].Round.Number) {
		f.cfg.Save(f.lockstep.unsaved[0])
		f.lockstep.unsaved = f.lockstep.unsaved[1:]
	}
	if f.lockstep.stage == awaiting {
		if !f.rti.MayReport() || f.rests() || f.comparator.Halted() {
			return false, nil
		}
		committed, _ := f.engine.Counts()
		f.lockstep.stage, f.lockstep.limit, f.lockstep.done = working, int(min(max(committed/roundsSoFar, leastRound), mostRound)), 0
		f.comparator.Begin(f.lockstep.unbilled)
		f.lockstep.unbilled = 0
	}
	if f.lockstep.stage == working {
		if f.paused.Load() {
			return false, nil
		} else if f.workInStep() {
			return true, nil
		}
		var failure string
		if e := f.engine.Failure(); e != nil {
			failure = e.Reason
		}
		f.lockstep.stage = closed
		f.comparator.Close(f.engine.Next(), failure)
	}
	agreed, ok := f.comparator.Agree()
	if !ok {
		return false, nil
	}
	f.lockstep.stage = awaiting
	if !f.lockstep.exact {
		agreed.Replay(f.cfg.original(), f.engine.Next(), f.rti.SendFinal, func(r results.Record) { f.records = r.Append(f.records) })
	}
	if err := f.settle(); err != nil {
		return false, err
	}
	f.rti.Report(f.engine.Next(), 0)
	return true, f.voter.Release(f.round + 1)
}

// rests reports whether the replica waits for the pool, and not for its federation.
func (f *Federate) rests() bool {
	f.heldBack()
	return f.paused.Load() || f.waitsForLine()
}

// workInStep handles a quantum of the round's events, and reports whether it has more.
func (f *Federate) workInStep() (more bool) {
	l := &f.lockstep
	hasMore := func() bool {
		acts, size := f.comparator.Size() // values within a tolerance may differ in size
		return l.done < l.limit && f.engine.Safe() && (l.done%roundStep != 0 || acts < roundActs && (size < roundBytes || !l.exact))
	}
	if !hasMore() {
		return false
	}
	f.flush()
	quantum, began := f.cfg.Quantum(f.handled), f.cfg.Host.Now()
	f.at.Store(uint64(f.next().Time))
	for f.handled = 0; f.handled < quantum && !f.poked.Load() && hasMore(); {
		n := f.engine.Run(min(quantum-f.handled, l.limit-l.done, roundStep-l.done%roundStep), false)
		f.handled, l.done = f.handled+n, l.done+n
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
	f.voter.Restore(r)
	if err != nil || r.Err() != nil {
		return cmp.Or(err, r.Err())
	}
	if f.engine.EntityLog().Digest(rest) != f.cfg.Run.Origin(f.cfg.Federate).State {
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
		} else { // no node has this number, so the tree of the LBTS rounds does not depend on where a replica runs
			members[i] = lrc.Member{Host: ^wire.NodeID(i), Since: run.Epoch}
		}
	}
	return members
}

// join enters the epoch at the stable line, which the siblings have passed.
func (f *Federate) join(run *pool.Run) {
	f.epoch, f.round = run.Epoch, run.Rounds()
	f.rti.Resume(run.Epoch, members(run), f.round)
	f.engine.SetLBTS(f.granted)
	f.pauses.noteGVT(f.gvt, f.cfg.Host.Now)
	f.cfg.trace(trace.ReplicaJoined)
}

// delayFault holds back the error of a replica that cannot go on, so that it keeps answering its
// siblings for a while. The cause may be a wrong result of its own, which they can show better.
func (f *Federate) delayFault(err error) error {
	if f.lockstep.fault == nil {
		f.lockstep.fault, f.lockstep.faultAt = err, f.now
	}
	if f.run == nil || f.comparator.Confirmed(f.comparator.Digested()) || f.now >= f.lockstep.faultAt+faultGrace {
		return f.lockstep.fault
	}
	return nil
}
