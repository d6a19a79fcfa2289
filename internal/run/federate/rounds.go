package federate

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// roundQuanta is the speculation after which a report is due, however wide the window.
const roundQuanta = 4

// advance handles one quantum of events, between the result of a round and the
// report in the next. It returns whether there is more to do right away.
func (f *Federate) advance() (more bool, err error) {
	if err := f.takeResult(); err != nil {
		return false, err
	}
	if f.classic.bridge != nil {
		rose, err := f.classic.poll(f.gvt, f.now)
		if rose {
			err = f.raiseLBTS()
		}
		if err != nil {
			return false, err
		}
	}
	if f.paused.Load() || f.captures.endsBranch && f.captures.pending != nil {
		f.rti.Flush()
		return false, nil
	}
	if f.clone != nil {
		f.engine.SetBarrier(vtime.Min(f.clone.inputs.Next(), f.clone.horizon))
	}

	enough := false
	blocked := f.heldBack() || f.rti.Congested() || f.classic.status.Congested
	if !blocked {
		f.flush()
		quantum := f.cfg.Quantum(f.handled)
		began := f.cfg.Host.Now()
		f.at.Store(uint64(f.next().Time))
		f.handled = f.engine.Run(quantum, true)
		if f.handled > 0 {
			f.batching.workedAt = f.cfg.Host.Now()
			f.effort.Busy += f.batching.workedAt.Sub(began)
			f.effort.Events += uint64(f.handled)
		}
		// A tick or a panic in speculation also ends a quantum early.
		blocked = f.handled < quantum && !f.engine.Safe() && !f.poked.Load()
		f.worked += f.handled
		enough = !f.engine.Safe() && f.worked >= min(f.engine.Window()/2, roundQuanta*quantum)
		if f.classic.bridge != nil && f.handled > 0 { // classic federates wait for the cut
			if err := f.settle(); err != nil {
				return false, err
			}
		}
	}
	// A round costs about as much as hundreds of events, so it waits for some
	// work, but not so long that the window fills while its result travels.
	due := blocked || enough || f.now > f.reportedAt && callsForCheckpoint(f.flags()) || f.now > f.reportedAt+1
	if due && f.rti.MayReport() && !f.waitsForLine() && !f.waitsForBridge() {
		f.reportedAt, f.worked = f.now, 0
		flags := f.flags()
		if f.voter != nil {
			flags = 0
		}
		f.rti.Report(vtime.Min(f.next(), f.classic.status.LBTS), flags)
		return true, nil // this may have been the round's last report
	}
	if f.batching.flushDue(f.handled, f.engine.Window(), blocked) {
		f.rti.Flush()
	}
	return !blocked, nil
}

// waitsForBridge keeps the rounds from spinning while only a classic federate can
// help. One round a tick still serves the checkpoints.
func (f *Federate) waitsForBridge() bool {
	return !f.classic.status.Joined || f.classic.holdsBack(f.gvt) && f.now == f.reportedAt && !callsForCheckpoint(f.flags())
}

// takeResult acts on the result of a round, if there is one.
func (f *Federate) takeResult() error {
	number, result, ok := f.rti.Result()
	if !ok {
		return nil
	}
	f.granted = result.LBTS
	if f.clone != nil {
		result.Floor = result.Floor.Batch()
	}
	if err := f.raiseLBTS(); err != nil {
		return err
	}
	if f.cfg.Settled != nil {
		committed, _ := f.engine.Counts()
		f.cfg.Settled(Settlement{f.cfg.Incarnation, f.epoch, result.Floor, result.LBTS, f.cut, committed})
	}
	f.gvt = result.Floor
	f.pauses.noteGVT(f.gvt, f.cfg.Host.Now)
	if callsForCheckpoint(result.Flags) {
		f.captures.endsBranch = endsBranch(result.Flags)
		f.capture(pool.Round{Epoch: f.epoch, Number: number})
	}
	if f.voter != nil {
		f.voter.Taken(number)
		if calledAfter(f.run, f.round) && number == f.run.Call.Number {
			f.caller.answered = f.run.Call
			f.capture(f.caller.answered)
		}
	}
	f.round = number
	return nil
}

// raiseLBTS gives the engine the run's LBTS, as far as the bridge and a clone's inputs allow.
func (f *Federate) raiseLBTS() error {
	lbts := vtime.Min(f.granted, f.classic.status.LBTS)
	if f.clone != nil {
		if err := f.clone.inputs.Pass(lbts); err != nil {
			return err
		}
		lbts = vtime.Min(lbts, f.clone.inputs.Next())
	}
	f.engine.SetLBTS(lbts)
	return f.settle()
}

// next returns the earliest event that the federate may still handle.
func (f *Federate) next() vtime.Key {
	if f.clone == nil {
		return f.engine.Next()
	}
	return vtime.Min(f.engine.Next(), f.clone.inputs.Next())
}
