package hla

import (
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// RequestSave is Request Federation Save, at once if at is Untimed. A later
// request replaces one that has not begun, and a save replaces one of its label.
// It raises ErrRTIinternalError if the pool has no room for another save.
func (f *Federate) RequestSave(ctx context.Context, label string, at Time) error {
	return f.serve("RequestFederationSave", classic.Final, func() error {
		return f.lrc.Saves.Request(ctx, label, service.Time(at), service.ErrRTIinternalError)
	})
}

// Save requests a save at once, and evokes callbacks until it is replicated.
func (f *Federate) Save(ctx context.Context, label string) error {
	return f.serve("RequestFederationSave", classic.Final, func() error {
		return f.awaitEnd(ctx, service.SaveEnded, service.ErrFederationNotSaved, func() error {
			return f.lrc.Saves.Request(ctx, label, service.Untimed, service.ErrFederationNotSaved)
		})
	})
}

// awaitEnd makes a request, and evokes callbacks until the one that ends it.
func (f *Federate) awaitEnd(ctx context.Context, end service.Kind, failed service.Exception, request func() error) error {
	evoker, isEnd := f.lrc.Evoker, func(c *service.Callback) bool { return c.Kind == end }
	if err := evoker.Until(ctx, func() bool { return f.lrc.Time.Queues.Find(isEnd) < 0 }); err != nil { // that of an earlier one
		return err
	} else if err := request(); err != nil {
		return err
	} else if err := evoker.Until(ctx, func() bool { return evoker.Last(end) != nil }); err != nil {
		return err
	} else if failure := evoker.Last(end).Failure; failure != "" {
		return failed.Because("%s", failure)
	}
	return nil
}

// BeginSave is Federate Save Begun. A federate with Config.GetState needs neither
// it nor CompleteSave.
func (f *Federate) BeginSave() error {
	return f.serve("FederateSaveBegun", classic.AnyTime, f.lrc.Saves.Begin)
}

// CompleteSave is Federate Save Complete. The state, which may be nil, is
// replicated with the save and comes back in RestoreInitiated.
func (f *Federate) CompleteSave(ctx context.Context, state []byte) error {
	return f.serve("FederateSaveComplete", classic.AnyTime, func() error { return f.lrc.Saves.Complete(ctx, slices.Clone(state), true) })
}

// FailSave is Federate Save Not Complete.
func (f *Federate) FailSave(ctx context.Context) error {
	return f.serve("FederateSaveNotComplete", classic.AnyTime, func() error { return f.lrc.Saves.Complete(ctx, nil, false) })
}

// AbortSave is Abort Federation Save.
func (f *Federate) AbortSave(ctx context.Context) error {
	return f.ask(ctx, "AbortFederationSave", classic.AnyTime, execution.Call{Op: execution.AbortSave})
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
	return query(f, "QueryFederationSaveStatus", classic.AnyTime, func() ([]Progress, error) { return progress(ctx, f.lrc, service.Saving) })
}

// RestoreStatus is Query Federation Restore Status.
func (f *Federate) RestoreStatus(ctx context.Context) ([]Progress, error) {
	return query(f, "QueryFederationRestoreStatus", classic.AnyTime, func() ([]Progress, error) { return progress(ctx, f.lrc, service.Restoring) })
}

// progress lists how far each member is with a save, or with a restore. It is refused during the other.
func progress(ctx context.Context, lrc *classic.LRC, of service.Pause) (list []Progress, err error) {
	if now := lrc.Saves.Pause(); now != service.Unpaused && now != of {
		return nil, now.Check()
	} else if err := lrc.Agenda.CatchUp(ctx); err != nil {
		return nil, err
	}
	x := lrc.View.Execution
	underWay := of == service.Saving && x.Saving != nil && x.Saving.Initiated || of == service.Restoring && x.Restoring != nil
	for _, m := range x.Members {
		p := Progress{Federate: m.Handle}
		if underWay {
			p.Stage = Stage(m.Stage)
		}
		if underWay && x.Restoring != nil {
			p.Restored = x.Restoring.Save.Members[m.As].Handle
		}
		list = append(list, p)
	}
	return list, nil
}
