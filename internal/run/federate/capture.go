package federate

import (
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/engine"
)

// Flags in the time bound. Every federate captures at the first result that
// callsForCheckpoint, so a round of checkpoints needs no messages of its own to
// start, and its floor is that result's.
const (
	needsCheckpoint = 1 << iota
	busyWithCheckpoint
	checkpointDue
	// checkpointDear lets the federate whose checkpoints cost most set the pace.
	checkpointDear
	// Only the members of a branch have these.
	halted
	unfinished
)

// parts reports whether a round of checkpoints is to end a branch.
func parts(flags uint32) bool { return flags&(halted|unfinished|busyWithCheckpoint) == halted }

func callsForCheckpoint(flags uint32) bool {
	if parts(flags) {
		return true
	}
	flags &^= halted | unfinished
	return flags == checkpointDue || flags&(needsCheckpoint|busyWithCheckpoint) == needsCheckpoint
}

// holdBackFactor is how far past Config.Unstable a federate may run.
const holdBackFactor = 8

// saves is a federate's side of the checkpoint rounds.
type saves struct {
	savedAt, saveAt int64 // in ticks
	every           time.Duration
	costs           [2]time.Duration // of the last two captures
	records         []byte
	// pending is the round that was captured, until it is stable or abandoned.
	pending  *pool.Round
	line     pool.Round
	lastSize int
	stall    time.Duration // of the last capture
	held     bool
	// Bytes of records and logged messages: handed over, and at two captures.
	saved, captured, stable int64
}

func (f *Federate) produced() int64 {
	n := f.saved + int64(len(f.records)) + f.rti.Logged()
	if f.voter != nil {
		n += f.voter.Kept()
	}
	return n
}

// ended reports whether the whole federation has nothing left to do before
// its end, or before this federate's failure.
func (f *Federate) ended() bool {
	failure := f.engine.Failure()
	return f.gvt == vtime.End || failure != nil && failure.Key == f.gvt
}

func (f *Federate) flags() uint32 {
	if f.sieve == nil {
		return f.checkpointFlags()
	}
	return f.checkpointFlags() | f.cloneFlags()
}

func (f *Federate) checkpointFlags() uint32 {
	switch {
	case f.pending != nil:
		return busyWithCheckpoint
	case f.produced()-f.stable >= f.cfg.Unstable || f.ended() || f.allows.Unsaved || f.moving():
		return needsCheckpoint
	case f.now >= f.saveAt:
		return checkpointDue
	case f.voter == nil && f.every > max(usualInterval, f.run.Plan.Checkpoint.Every):
		return checkpointDear
	}
	return 0
}

// moving reports whether a move waits for a checkpoint: one to copy ahead, and one to start from.
func (f *Federate) moving() bool {
	m := f.run.Federates[f.cfg.Federate].Move
	return m != nil && (m.Ready || !f.run.CopiedAhead(f.cfg.Federate))
}

// overdrawn reports whether too much waits for a checkpoint to become stable.
func (f *Federate) overdrawn() bool {
	return f.produced()+f.engine.Unsettled()-f.stable >= holdBackFactor*f.cfg.Unstable
}

// heldBack is overdrawn, and notes the answer.
func (f *Federate) heldBack() bool {
	held := f.overdrawn()
	if held && !f.held {
		f.trace(trace.HeldBack)
	}
	f.held = held
	return held
}

// waitsForLine keeps the rounds from spinning while only a stable line can help.
func (f *Federate) waitsForLine() bool {
	return (f.ended() || f.held) && (f.pending != nil || f.voter != nil && !f.called())
}

func (f *Federate) capture(round pool.Round) {
	began := f.cfg.Host.Now()
	f.engine.Rewind()
	var segment engine.Segment
	if f.gvt == vtime.End { // this line ends the run, so nobody starts from it
		f.engine.ForgetSegments()
	} else {
		segment = f.engine.Segment()
	}
	state := f.rti.AppendState(f.engine.AppendState(make([]byte, 0, f.lastSize+f.lastSize/8)), f.gvt)
	if f.bridge != nil {
		state = wire.AppendBytes(state, f.bridge.Capture())
	}
	tally := pool.Tally{Cut: f.cut, Balance: f.rti.Balance(), Applied: f.engine.Applied()}
	if f.sieve != nil {
		f.tallyClone(&tally)
	}
	if f.voter != nil {
		tally.Every = f.interval()
	}
	if f.panel != nil {
		state = f.appendStep(state)
		tally.State = f.engine.Digest(state)
	}
	tally.Committed, tally.RolledBack = f.engine.Counts()
	if f.ended() && f.gvt != vtime.End {
		tally.Failure = f.engine.Failure().Reason
	}
	captured := f.cfg.Host.Now()
	c := checkpoint.Capture{
		Incarnation: f.cfg.Incarnation, Round: round, Floor: f.gvt, Tally: tally,
		Follows: segment.Follows, Segment: segment.Pieces, State: state, Records: f.records,
		// Each copy takes its holder about as long as the first.
		Stored: func() { f.cost.Store(int64(captured.Sub(began) + pool.Copies*f.cfg.Host.Now().Sub(captured))) },
	}
	if f.panel == nil {
		f.cfg.Save(c)
	} else { // the log compares too, but cannot say which event differed
		f.unsaved, f.unbilled = append(f.unsaved, c), captured.Sub(began)
	}
	f.captured, f.saved, f.records = f.produced(), f.saved+int64(len(f.records)), nil
	f.pending, f.lastSize, f.savedAt = &round, len(state), f.ticks.Load()
	f.stall = captured.Sub(began)
	f.trace(trace.Captured)
}

func (f *Federate) followLine(run *pool.Run) {
	if run.Line != nil && run.Line.Round != f.line {
		f.line, f.stable = run.Line.Round, f.captured
		f.rti.Trim(run.Line.Floor)
		if f.bridge != nil && f.pending != nil && *f.pending == f.line {
			f.bridge.Stable()
		}
	}
	if f.pending != nil && !run.Awaits(*f.pending) {
		f.pending = nil
	}
	f.schedule()
}
