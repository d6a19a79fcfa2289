package hla

import (
	"context"
	"errors"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

type pauseKind byte

const (
	none pauseKind = iota
	saving
	restoring
)

// pause lasts from the callback that starts a save or a restore to the one that ends it.
type pause struct {
	kind            pauseKind
	attempt         uint64
	begun, answered bool
	user            []byte
	ending          Event
}

func (f *Federate) unpause() Event {
	e := f.pause.ending
	if e != nil {
		f.pause = pause{}
	}
	return e
}

// endPause also ends a pause that the federate has not heard of yet.
func (f *Federate) endPause(kind pauseKind, ending Event) {
	if f.pause.kind == kind && f.pause.ending == nil {
		f.pause.ending = ending
		return
	}
	f.queues.pull(startsPause)
	f.queues.callback(ending)
}

// answerPause takes a recoverable federate's part in a save or a restore.
func (f *Federate) answerPause(ctx context.Context, e Event) error {
	user, err := f.userState()
	if restore, ok := e.(RestoreInitiated); ok {
		if err == nil {
			f.restore.undo = &user
			err = f.setUserState(restore.State)
		}
		return errors.Join(err, f.completeRestore(ctx, err == nil))
	}
	f.beginSave()
	return errors.Join(err, f.completeSave(ctx, user, err == nil))
}

// declinePause answers for a federate that cannot hear the question, or all would wait for ever.
func (f *Federate) declinePause(ctx context.Context) error {
	if f.pause.kind == restoring {
		return f.completeRestore(ctx, false)
	}
	f.beginSave()
	return f.completeSave(ctx, nil, false)
}

func (f *Federate) saveNotice(n *execution.Notice) {
	switch n.Kind {
	case execution.SaveInitiated:
		e := SaveInitiated{Label: n.Label}
		if n.Time != nil {
			e.Time = f.time(*n.Time)
		}
		f.queues.callback(e)
	case execution.SaveStoring:
		if s := f.x.Saving; s != nil && s.CheckpointSet == n.CheckpointSet {
			place := slices.IndexFunc(f.x.Members, func(m execution.Member) bool { return m.Handle == f.self.Handle })
			new(checkpointSet).put(f, f.state.Federation(n.CheckpointSet), place, f.store(f.pause.user))
		}
	default:
		f.endPause(saving, SaveEnded{Failure(n.Reason)})
	}
}

// saveTime returns the time of a save that the federate must not pass.
func (f *Federate) saveTime() (vtime.Time, bool) {
	if s := f.x.Saving; s != nil && s.Time != nil {
		return *s.Time, true
	}
	return 0, false
}

// readyToSave tells the log when the federate has been given all up to a timed save.
func (f *Federate) readyToSave() {
	t, scheduled := f.saveTime()
	if !scheduled || !f.self.Constrained || f.self.Stage != "" || f.timing.readying {
		return
	}
	c, at := &f.clock, keyAt(t, false)
	passing := c.Request.Kind != idle && at.Less(keyAt(c.Request.Target, c.Request.Strict))
	drained := at.Less(f.timing.bound) && f.queues.earliest() > t
	if !c.Constrained || at.Less(keyAt(c.Now, c.Strict)) || passing && drained {
		f.timing.readying = true
		f.submit(execution.Call{Op: execution.ReadyToSave, Time: new(t)}, func(outcome) { f.timing.readying = false })
	}
}

// RequestSave is Request Federation Save, at once if at is Untimed. A later
// request replaces one that has not begun, and a save replaces one of its label.
// It raises ErrRTIinternalError if the pool has no room for another save.
func (f *Federate) RequestSave(ctx context.Context, label string, at Time) error {
	return f.serve("RequestFederationSave", final, func() error { return f.requestSave(ctx, label, at, ErrRTIinternalError) })
}

func (f *Federate) requestSave(ctx context.Context, label string, at Time, noRoom Exception) error {
	call := execution.Call{Op: execution.RequestSave, Label: label}
	if at != Untimed {
		t, err := f.logical(at)
		if call.Time = &t; err != nil {
			return err
		} else if t < f.clock.Now || f.clock.Regulating && t < f.earliest().Time {
			return ErrLogicalTimeAlreadyPassed.because("a save at %v is before this federate's time plus lookahead", at)
		}
	}
	if err := checkName("a label", label); err != nil {
		return err
	}
	// The log would fail the save too, but Federation Not Saved has no text to say why.
	id := execution.SaveID{Federation: f.x.Name, Label: label}
	if f.state.Registry.RoomFor(id) != nil {
		if err := f.ask(ctx, execution.Call{}).err; err != nil { // it may not have heard of a removal yet
			return err
		} else if err := f.state.Registry.RoomFor(id); err != nil {
			return noRoom.because("%v", err)
		}
	}
	return f.ask(ctx, call).err
}

// Save requests a save at once, and evokes callbacks until it is replicated.
func (f *Federate) Save(ctx context.Context, label string) error {
	return f.serve("RequestFederationSave", final, func() error {
		request := func() error { return f.requestSave(ctx, label, Untimed, ErrFederationNotSaved) }
		return f.awaitEnd(ctx, ErrFederationNotSaved, request, func(e Event) (Failure, bool) {
			ended, ok := e.(SaveEnded)
			return ended.Failure, ok
		})
	})
}

// awaitEnd makes a request, and evokes callbacks until the one that ends it.
func (f *Federate) awaitEnd(ctx context.Context, failed Exception, request func() error, ends func(Event) (Failure, bool)) error {
	isEnd := func(e Event) bool { _, ok := ends(e); return ok }
	if err := f.evoke(ctx, func() bool { return !f.waits(isEnd) }); err != nil { // that of an earlier one
		return err
	} else if err := request(); err != nil {
		return err
	} else if err := f.evoke(ctx, func() bool { return isEnd(f.evoker.last) }); err != nil {
		return err
	}
	if failure, _ := ends(f.evoker.last); failure != "" {
		return failed.because("%s", failure)
	}
	return nil
}

// BeginSave is Federate Save Begun. A federate with Config.GetState needs neither
// it nor CompleteSave.
func (f *Federate) BeginSave() error {
	return f.serve("FederateSaveBegun", anyTime, func() error {
		if f.pause.kind == restoring {
			return f.admit(unpaused)
		} else if f.pause.kind != saving || f.pause.begun {
			return ErrSaveNotInitiated.because("wait for SaveInitiated")
		}
		f.beginSave()
		return nil
	})
}

func (f *Federate) beginSave() {
	if !f.pause.begun {
		f.submit(execution.Call{Op: execution.BeginSave, Attempt: f.pause.attempt}, nil)
	}
	f.pause.begun = true
}

// CompleteSave is Federate Save Complete. The state, which may be nil, is
// replicated with the save and comes back in RestoreInitiated.
func (f *Federate) CompleteSave(ctx context.Context, state []byte) error {
	return f.serve("FederateSaveComplete", anyTime, func() error { return f.completeSave(ctx, slices.Clone(state), true) })
}

// FailSave is Federate Save Not Complete.
func (f *Federate) FailSave(ctx context.Context) error {
	return f.serve("FederateSaveNotComplete", anyTime, func() error { return f.completeSave(ctx, nil, false) })
}

func (f *Federate) completeSave(ctx context.Context, state []byte, success bool) error {
	if f.pause.kind == restoring {
		return f.admit(unpaused)
	} else if !f.pause.begun || f.pause.answered {
		return ErrFederateHasNotBegunSave.because("call BeginSave first")
	}
	if f.pause.answered, f.pause.user = true, state; f.pause.ending != nil {
		return nil
	}
	return f.ask(ctx, execution.Call{Op: execution.CompleteSave, Attempt: f.pause.attempt, Success: success}).err
}

// AbortSave is Abort Federation Save.
func (f *Federate) AbortSave(ctx context.Context) error {
	return f.serve("AbortFederationSave", anyTime, func() error { return f.ask(ctx, execution.Call{Op: execution.AbortSave}).err })
}

// Stage is how far a federate is with a save or a restore.
type Stage string

// A federate that is Complete waits for the others.
const (
	NotInProgress Stage = ""
	Instructed    Stage = Stage(execution.Instructed)
	Begun         Stage = Stage(execution.Begun)
	Complete      Stage = Stage(execution.Complete)
)

// Progress is one federate's, in a save or a restore.
type Progress struct {
	// Restored is the handle that it has after a restore.
	Federate, Restored FederateHandle
	Stage              Stage
}

// SaveStatus is Query Federation Save Status.
func (f *Federate) SaveStatus(ctx context.Context) ([]Progress, error) {
	return f.progress(ctx, "QueryFederationSaveStatus", restoring, func() bool { return f.x.Saving != nil && f.x.Saving.Initiated })
}

// RestoreStatus is Query Federation Restore Status.
func (f *Federate) RestoreStatus(ctx context.Context) ([]Progress, error) {
	return f.progress(ctx, "QueryFederationRestoreStatus", saving, func() bool { return f.x.Restoring != nil })
}

func (f *Federate) progress(ctx context.Context, service string, refusedIn pauseKind, underWay func() bool) (list []Progress, err error) {
	err = f.serve(service, anyTime, func() error {
		if f.pause.kind == refusedIn {
			return f.admit(unpaused)
		} else if err := f.ask(ctx, execution.Call{}).err; err != nil {
			return err
		}
		for _, m := range f.x.Members {
			p := Progress{Federate: m.Handle}
			if underWay() {
				p.Stage = Stage(m.Stage)
			}
			if r := f.x.Restoring; r != nil && underWay() {
				p.Restored = r.Save.Members[m.As].Handle
			}
			list = append(list, p)
		}
		return nil
	})
	return list, err
}
