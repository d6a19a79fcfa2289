package lrc

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lbts"
)

// beginRounds starts the LBTS rounds of an epoch.
func (l *LRC) beginRounds(epoch uint64) {
	hosts := make([]wire.NodeID, len(l.channels))
	for i := range l.channels {
		hosts[i] = l.channels[i].Host
	}
	l.epoch = epoch
	l.rounds = lbts.New(l.cfg.Self, hosts, func(to int, message []byte) { l.transmit(to, frameRound, l.rounds.Deciding(), message) })
}

// MayReport reports whether an LBTS round is waiting for this federate.
func (l *LRC) MayReport() bool { return l.rounds != nil && l.rounds.Open() }

// Report tells the federation the federate's earliest pending event. The flags
// of all members come back, combined by or, in the Result.
func (l *LRC) Report(next vtime.Key, flags uint32) {
	l.Flush()
	report := lbts.Pending(l.cfg.Time, next, l.cfg.Lookaheads[l.cfg.Self])
	if len(l.channels) == 1 { // a lone federate gets no messages
		report.LBTS = vtime.End
	}
	report.Flags, l.credit = flags, roundCredit
	l.rounds.Report(report)
}

// Result returns the result of a round, once. Every message due before its LBTS
// has been received, and is final. A new epoch takes that promise back as far
// as the cut.
func (l *LRC) Result() (round uint64, result lbts.Report, ok bool) {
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
