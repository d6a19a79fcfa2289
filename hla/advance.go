package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Request is one of the five ways to ask for a time advance, by the standard's name.
type Request string

// After an Available request, more messages may come at the granted time, and
// a federate with zero lookahead may still send at it.
const (
	TimeAdvance          Request = "TimeAdvanceRequest"
	TimeAdvanceAvailable Request = "TimeAdvanceRequestAvailable"
	NextMessage          Request = "NextMessageRequest"
	NextMessageAvailable Request = "NextMessageRequestAvailable"
	FlushQueue           Request = "FlushQueueRequest"
)

// RequestAdvance asks for a time advance and returns. Granted follows.
func (f *Federate) RequestAdvance(how Request, to Time) error {
	return f.serve(string(how), classic.Final, func() error { return f.lrc.Policy.RequestAdvance(string(how), service.Time(to)) })
}

// Advance is AdvanceBy with TimeAdvance.
func (f *Federate) Advance(ctx context.Context, to Time) (Time, error) {
	return f.AdvanceBy(ctx, TimeAdvance, to)
}

// AdvanceBy asks for a time advance, evokes callbacks until it is granted, and
// returns the time. If an advance is pending already, it waits for that instead.
//
// A recoverable federate is checkpointed just before it returns. After a restore
// or a rollback it returns the time that SetState has taken the federate back to.
func (f *Federate) AdvanceBy(ctx context.Context, how Request, to Time) (now Time, err error) {
	return query(f, string(how), classic.AnyTime, func() (Time, error) {
		l := f.lrc
		if err := l.Evoker.Until(ctx, l.Saves.Unpaused); err != nil {
			return Untimed, err
		}
		if !l.Time.Clock.Advancing() {
			if err := l.Policy.RequestAdvance(string(how), service.Time(to)); err != nil {
				return Untimed, err
			}
			l.Policy.AllowSpeculation()
		}
		if err := l.Evoker.UntilAtRest(ctx); err != nil {
			return Untimed, err
		}
		return Time(l.Time.Now()), l.Checkpoints.TakeIfDue()
	})
}

// Time is Query Logical Time.
func (f *Federate) Time() Time {
	return Time(read(f, f.lrc.Time.Now))
}

// GALT is Query GALT: no message will come with an earlier stamp. It is Untimed
// if no other federate regulates.
func (f *Federate) GALT(ctx context.Context) (Time, error) {
	t, err := query(f, "QueryGALT", classic.Unpaused, func() (service.Time, error) { return f.lrc.Policy.GALT(ctx, false) })
	return Time(t), err
}

// LITS is Query LITS: like GALT, but no later than the first message that waits.
func (f *Federate) LITS(ctx context.Context) (Time, error) {
	t, err := query(f, "QueryLITS", classic.Unpaused, func() (service.Time, error) { return f.lrc.Policy.GALT(ctx, true) })
	return Time(t), err
}
