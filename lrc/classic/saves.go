package classic

import (
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Saves is a federate's side of federation saves.
type Saves struct {
	parts  *Parts
	host   *hosting.Host
	agenda *Agenda
	pause  *pause
}

// Pause says whether a save or a restore is under way, as far as the federate has heard.
func (s *Saves) Pause() service.Pause { return s.pause.kind }

// Unpaused reports whether neither is.
func (s *Saves) Unpaused() bool { return s.pause.kind == service.Unpaused }

func (s *Saves) notice(n *execution.Notice) {
	switch v := s.parts.View; n.Kind {
	case execution.SaveInitiated:
		c := &service.Callback{Kind: service.SaveInitiated, Label: n.Label}
		if n.Time != nil {
			c.Time = v.Time(*n.Time)
		}
		s.parts.Time.Queues.Push(c)
	case execution.SaveStoring:
		if x := v.Execution; x.Saving != nil && x.Saving.CheckpointSet == n.CheckpointSet {
			place := slices.IndexFunc(x.Members, func(m execution.Member) bool { return m.Handle == v.Self.Handle })
			new(slot).put(s.host.Store, v.Pool.Federation(n.CheckpointSet), place, s.parts.capture(s.pause.user))
			v.Trace(trace.Captured)
		}
	default:
		s.pause.end(service.Saving, &service.Callback{Kind: service.SaveEnded, Failure: n.Reason})
	}
}

// reportReady tells the log that the federate has been given all up to a timed save.
func (s *Saves) reportReady(at vtime.Time, done func()) {
	s.agenda.submit(execution.Call{Op: execution.ReadyToSave, Time: &at}, func(Outcome) { done() })
}

// Request is Request Federation Save. It raises noRoom if the pool cannot keep another.
func (s *Saves) Request(ctx context.Context, label string, at service.Time, noRoom service.Exception) error {
	v, clock := s.parts.View, &s.parts.Time.Clock
	call := execution.Call{Op: execution.RequestSave, Label: label}
	if at != service.Untimed {
		t, err := v.Logical(at)
		if err != nil {
			return err
		} else if t < clock.Now || clock.Regulating && t < s.parts.Time.Earliest().Time {
			return service.ErrLogicalTimeAlreadyPassed.Because("a save at %v is before this federate's time plus lookahead", at)
		}
		call.Time = &t
	}
	if err := service.CheckName("a label", label); err != nil {
		return err
	}
	// The log would fail the save too, but Federation Not Saved has no text to say why.
	id := execution.SaveID{Federation: v.Execution.Name, Label: label}
	if v.Pool.Registry.RoomFor(id) != nil {
		if err := s.agenda.CatchUp(ctx); err != nil { // it may not have heard of a removal yet
			return err
		} else if err := v.Pool.Registry.RoomFor(id); err != nil {
			return noRoom.Because("%v", err)
		}
	}
	return s.agenda.Ask(ctx, call).Err
}

// Begin is Federate Save Begun.
func (s *Saves) Begin() error {
	if p := s.pause; p.kind == service.Restoring {
		return p.kind.Check()
	} else if p.kind != service.Saving || p.begun {
		return service.ErrSaveNotInitiated.Because("wait for SaveInitiated")
	}
	s.begin()
	return nil
}

func (s *Saves) begin() {
	if !s.pause.begun {
		s.agenda.submit(execution.Call{Op: execution.BeginSave, Attempt: s.pause.attempt}, nil)
	}
	s.pause.begun = true
}

// Complete is Federate Save Complete, or Not Complete. It keeps the state.
func (s *Saves) Complete(ctx context.Context, state []byte, success bool) error {
	p := s.pause
	if p.kind == service.Restoring {
		return p.kind.Check()
	} else if !p.begun || p.answered {
		return service.ErrFederateHasNotBegunSave.Because("call BeginSave first")
	}
	p.answered, p.user = true, state
	if p.ending != nil {
		return nil
	}
	return s.agenda.Ask(ctx, execution.Call{Op: execution.CompleteSave, Attempt: p.attempt, Success: success}).Err
}
