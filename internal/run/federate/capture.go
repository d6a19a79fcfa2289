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

// Flags in LBTS reports. Every federate captures at the first result that
// callsForCheckpoint, so a round of checkpoints needs no messages of its own to
// start, and its floor is that result's.
const (
	needsCheckpoint = 1 << iota
	busyWithCheckpoint
	checkpointDue
	// checkpointCostly lets the federate whose checkpoints cost most set the pace.
	checkpointCostly
	// Only the members of a branch have these.
	halted
	unfinished
)

// endsBranch reports whether a round of checkpoints is to end a branch.
func endsBranch(flags uint32) bool { return flags&(halted|unfinished|busyWithCheckpoint) == halted }

func callsForCheckpoint(flags uint32) bool {
	if endsBranch(flags) {
		return true
	}
	flags &^= halted | unfinished
	return flags == checkpointDue || flags&(needsCheckpoint|busyWithCheckpoint) == needsCheckpoint
}

// holdBackFactor is how far past Config.Unstable a federate may run.
const holdBackFactor = 8

// captures is what a federate remembers of its checkpoints.
type captures struct {
	// pending is the round that was captured, until it is stable or abandoned.
	pending *pool.Round
	// endsBranch is set if that round is to end the branch of a cloned run.
	endsBranch bool
	line       pool.Round
	lastSize   int
	stall      time.Duration // of the last capture
	// held is set while too much waits for a stable line.
	held bool
	// handedOver is the bytes of records in all captures. Captured and stable are
	// what produced returned at the last capture, and at that of the stable line.
	handedOver, captured, stable int64
}

// produced returns the bytes of records and logged messages that the incarnation has ever made.
func (f *Federate) produced() int64 {
	n := f.captures.handedOver + int64(len(f.records)) + f.rti.Logged()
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

// flags returns those for the federate's next LBTS report.
func (f *Federate) flags() (flags uint32) {
	switch {
	case f.captures.pending != nil:
		flags = busyWithCheckpoint
	case f.produced()-f.captures.stable >= f.cfg.Unstable || f.ended() || f.classic.status.Unsaved || moving(f.run, f.cfg.Federate):
		flags = needsCheckpoint
	case f.now >= f.schedule.dueAt:
		flags = checkpointDue
	case f.voter == nil && f.schedule.every > max(usualInterval, f.run.Plan.Checkpoint.Every):
		flags = checkpointCostly
	}
	if f.clone != nil {
		flags |= f.clone.flags(f.gvt)
	}
	return flags
}

// moving reports whether a move waits for a checkpoint: one to copy ahead, and one to start from.
func moving(run *pool.Run, federate int) bool {
	m := run.Federates[federate].Move
	return m != nil && (m.Ready || !run.CopiedAhead(federate))
}

// tooMuchUnstable reports whether too much waits for a checkpoint to become stable.
func (f *Federate) tooMuchUnstable() bool {
	return f.produced()+f.engine.Unsettled()-f.captures.stable >= holdBackFactor*f.cfg.Unstable
}

// heldBack is tooMuchUnstable, but also remembers and traces the answer.
func (f *Federate) heldBack() bool {
	held := f.tooMuchUnstable()
	if held && !f.captures.held {
		f.cfg.trace(trace.HeldBack)
	}
	f.captures.held = held
	return held
}

// waitsForLine keeps the rounds from spinning while only a stable line can help.
func (f *Federate) waitsForLine() bool {
	return (f.ended() || f.captures.held) && (f.captures.pending != nil || f.voter != nil && !calledAfter(f.run, f.round))
}

// capture takes the federate's checkpoint of a round, at its cut.
func (f *Federate) capture(round pool.Round) {
	began := f.cfg.Host.Now()
	f.engine.Rewind()
	var segment engine.Segment
	if f.gvt == vtime.End { // this line ends the run, so nobody starts from it
		f.engine.EntityLog().Forget()
	} else {
		segment = f.engine.EntityLog().Segment()
	}
	state := f.rti.AppendState(f.engine.AppendState(make([]byte, 0, f.captures.lastSize+f.captures.lastSize/8)), f.gvt)
	if f.classic.bridge != nil {
		state = wire.AppendBytes(state, f.classic.bridge.Capture())
	}
	summary := pool.Summary{Cut: f.cut, Balance: f.rti.Balance(), Applied: f.engine.Applied()}
	if f.clone != nil {
		if f.captures.endsBranch {
			summary.Halt = f.clone.halt()
		}
		if search := f.run.Plan.Cloning.Search; search != nil {
			summary.Objective = f.clone.lastObjective(f.records, search.Objective)
		}
	}
	if f.voter != nil {
		summary.Every = f.schedule.interval(f.run, f.cfg.Host.Now)
	}
	if f.comparator != nil {
		state = f.appendStep(state)
		summary.State = f.engine.EntityLog().Digest(state)
	}
	summary.Committed, summary.RolledBack = f.engine.Counts()
	if f.ended() && f.gvt != vtime.End {
		summary.Failure = f.engine.Failure().Reason
	}
	captured := f.cfg.Host.Now()
	c := checkpoint.Capture{
		Incarnation: f.cfg.Incarnation, Round: round, Floor: f.gvt, Summary: summary,
		Follows: segment.Follows, Segment: segment.Pieces, State: state, Records: f.records,
		// Each copy takes its holder about as long as the first.
		Stored: func() {
			f.schedule.newCost.Store(int64(captured.Sub(began) + pool.Copies*f.cfg.Host.Now().Sub(captured)))
		},
	}
	if f.comparator == nil {
		f.cfg.Save(c)
	} else { // it waits for the siblings: the log would compare too, but cannot say which event differed
		f.lockstep.unsaved, f.lockstep.unbilled = append(f.lockstep.unsaved, c), captured.Sub(began)
	}
	f.captures.captured, f.captures.handedOver, f.records = f.produced(), f.captures.handedOver+int64(len(f.records)), nil
	f.captures.pending, f.captures.lastSize, f.schedule.savedAt = &round, len(state), f.ticks.Load()
	f.captures.stall = captured.Sub(began)
	f.cfg.trace(trace.Captured)
}

// followLine frees what a new stable line has passed, and schedules the next checkpoint.
func (f *Federate) followLine(run *pool.Run) {
	if run.Line != nil && run.Line.Round != f.captures.line {
		f.captures.line, f.captures.stable = run.Line.Round, f.captures.captured
		f.rti.Trim(run.Line.Floor)
		if f.classic.bridge != nil && f.captures.pending != nil && *f.captures.pending == f.captures.line {
			f.classic.bridge.Stable()
		}
	}
	if f.captures.pending != nil && !run.Awaits(*f.captures.pending) {
		f.captures.pending = nil
	}
	f.schedule.update(f.run, f.cfg.Host.Now)
}
