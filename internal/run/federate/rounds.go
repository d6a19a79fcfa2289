package federate

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// rounds is what decides when the federate reports to the time bound.
type rounds struct {
	// round is the last of this epoch whose result it has had.
	round      uint64
	handled    int   // events in the last quantum
	worked     int   // events since the last report
	reportedAt int64 // in ticks
	effort     Effort

	patience            int
	unflushed           int // events
	workedAt, flushedAt time.Time

	// The highest GVT of any epoch, and when it came.
	highest     vtime.Key
	roseAt      time.Time
	interrupted bool // by an epoch, since then
	pause       time.Duration
}

// A packet costs about as much as an event of real work. So while a federate is
// busy, what it sends waits for this many events or this long, whichever is first.
const batchEvents, batchTime = 32, 500 * time.Microsecond

const mostPatience = 16

// patienceIn multiplies both. Where nobody speculates, a message is of no use before the next round.
func patienceIn(p *plan.Plan) int {
	if slices.ContainsFunc(p.Federates, func(f plan.Federate) bool { return f.Sync == plan.Optimistic }) {
		return 1
	}
	return mostPatience
}

// batch grows with the window, which is wide only while late messages undo little.
func (f *Federate) batch() int {
	return min(max(f.patience*batchEvents, f.engine.Window()/8), mostPatience*batchEvents)
}

// roundQuanta is the speculation after which a report is due, however wide the window.
const roundQuanta = 4

// advance handles one quantum of events, between the result of a round and the
// report in the next. It returns whether there is more to do right away.
func (f *Federate) advance() (more bool, err error) {
	if err := f.takeResult(); err != nil {
		return false, err
	}
	if f.bridge != nil {
		if err := f.listen(); err != nil {
			return false, err
		}
	}
	if f.paused.Load() || f.parting && f.pending != nil {
		f.rti.Flush()
		return false, nil
	}
	if f.sieve != nil {
		f.engine.SetBarrier(vtime.Min(f.sieve.Next(), f.horizon()))
	}

	enough := false
	blocked := f.heldBack() || f.rti.Congested() || f.allows.Congested
	if !blocked {
		f.flush()
		quantum := f.cfg.Quantum(f.handled)
		began := f.cfg.Host.Now()
		f.at.Store(uint64(f.next().Time))
		if f.handled = f.engine.Run(quantum, true); f.handled > 0 {
			f.workedAt = f.cfg.Host.Now()
			f.effort.Busy += f.workedAt.Sub(began)
			f.effort.Events += uint64(f.handled)
		}
		// A tick or a panic in speculation also ends a quantum early.
		blocked = f.handled < quantum && !f.engine.Safe() && !f.poked.Load()
		f.worked += f.handled
		enough = !f.engine.Safe() && f.worked >= min(f.engine.Window()/2, roundQuanta*quantum)
		if f.bridge != nil && f.handled > 0 { // classic federates wait for the cut
			if err := f.settle(); err != nil {
				return false, err
			}
		}
	}
	// A round costs about as much as hundreds of events, so it waits for some
	// work, but not so long that the window fills while its result travels.
	ripe := blocked || enough || f.now > f.reportedAt && callsForCheckpoint(f.flags()) || f.now > f.reportedAt+1
	if ripe && f.rti.MayReport() && !f.waitsForLine() && !f.waitsForBridge() {
		f.reportedAt, f.worked = f.now, 0
		flags := f.flags()
		if f.voter != nil {
			flags = 0
		}
		f.rti.Report(vtime.Min(f.next(), f.allows.Bound), flags)
		return true, nil // this may have been the round's last report
	}
	if f.unflushed += f.handled; blocked || f.unflushed >= f.batch() || f.workedAt.Sub(f.flushedAt) >= time.Duration(f.patience)*batchTime {
		f.unflushed, f.flushedAt = 0, f.workedAt
		f.rti.Flush()
	}
	return !blocked, nil
}

// takeResult acts on the result of a round, if there is one.
func (f *Federate) takeResult() error {
	number, result, ok := f.rti.Result()
	if !ok {
		return nil
	}
	if f.granted = result.LBTS; f.sieve != nil {
		result.Floor = result.Floor.Batch()
	}
	if err := f.raiseBound(); err != nil {
		return err
	}
	if f.cfg.Settled != nil {
		committed, _ := f.engine.Counts()
		f.cfg.Settled(Settlement{f.cfg.Incarnation, f.epoch, result.Floor, result.LBTS, f.cut, committed})
	}
	f.gvt = result.Floor
	if f.noteRise(); callsForCheckpoint(result.Flags) {
		f.parting = parts(result.Flags)
		f.capture(pool.Round{Epoch: f.epoch, Number: number})
	}
	if f.voter != nil {
		f.voter.Taken(number)
		if f.called() && number == f.run.Call.Number {
			f.answered = f.run.Call
			f.capture(f.answered)
		}
	}
	f.round = number
	return nil
}

func (f *Federate) noteRise() {
	if !f.highest.Less(f.gvt) {
		return
	}
	now := f.cfg.Host.Now()
	if f.interrupted && !f.roseAt.IsZero() {
		f.pause = now.Sub(f.roseAt)
	}
	f.highest, f.roseAt, f.interrupted = f.gvt, now, false
}

// QuantumOf returns about how long a real member works between two looks at its
// mailbox. A replica takes nothing from there during a round, and taking turns
// with others on its node would only cost it its cache.
func QuantumOf(p *plan.Plan, member int) time.Duration {
	if p.Voting(member) != nil {
		return 2 * time.Millisecond
	}
	return 25 * time.Microsecond
}

// TimedQuantum returns a Config.Quantum that takes about the given time. That
// is how long a message may wait in a batch, or in the mailbox.
func TimedQuantum(target time.Duration) func(handled int) int {
	quantum, began := 1, time.Now()
	return func(handled int) int {
		now := time.Now()
		if took := now.Sub(began); handled == quantum && took < target*3/4 {
			quantum += quantum/2 + 1
		} else if handled == quantum && took > target*3/2 {
			quantum = max(1, quantum*3/4)
		}
		began = now
		return quantum
	}
}
