package lrc

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lbts"
)

var nothingInFlight = lbts.Report{Floor: vtime.End, Bound: vtime.End}

// MayReport reports whether the time bound is waiting for this federate.
func (l *LRC) MayReport() bool { return l.rounds != nil && l.unflushed == 0 && l.rounds.Open() }

// Report tells the federation the federate's earliest pending event. The flags
// of all members come back, combined by or, with the bound.
func (l *LRC) Report(next vtime.Key, flags uint32) {
	l.Flush()
	report := lbts.Report{Floor: vtime.Min(next, l.inFlight.Floor), Bound: l.inFlight.Bound, Flags: flags}
	if len(l.channels) > 1 {
		report.Bound = vtime.Min(report.Bound, l.cfg.Time.After(next, l.cfg.Lookaheads[l.cfg.Self]))
	}
	l.inFlight, l.credit = nothingInFlight, roundCredit
	l.rounds.Report(report)
}

// Bound returns the result of a round, once. Every message due before its Bound
// has been received, and is final. A new epoch takes that promise back as far
// as the cut.
func (l *LRC) Bound() (round uint64, result lbts.Report, ok bool) {
	if l.rounds == nil {
		return 0, lbts.Report{}, false
	}
	return l.rounds.Result()
}

// Advance raises the cut: every event before it has been handled for good,
// with its messages consumed and committed. It fails with ErrDiverged.
func (l *LRC) Advance(cut vtime.Key) error {
	l.cut = vtime.Max(l.cut, cut)
	return l.runAudits()
}
