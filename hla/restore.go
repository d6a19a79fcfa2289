package hla

import (
	"context"
	"math"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// restore is a federation restore as one federate sees it.
type restore struct {
	// notice is that of the restore under way, and loaded is what it will become.
	notice *execution.Notice
	loaded *stored
	// undo is the user's state from before an automatic restore.
	undo *[]byte
}

func (f *Federate) restoreNotice(n *execution.Notice) {
	if n.Kind == execution.RestoreInitiated {
		f.fetchSave(n)
		return
	}
	loaded := f.restore.loaded
	if f.restore.notice, f.restore.loaded = nil, nil; n.Reason == "" {
		// Nothing in the saved queues is to be voided, so the fork is after all of it.
		if err := f.load(loaded, channel.Tag{Since: math.MaxUint64}); err != nil {
			f.end(ErrRTIinternalError.because("the save cannot be read: %v", err))
			return
		}
		f.mesh, f.recovery = f.newMesh(f.host.Transmit), recovery{}
	}
	f.endPause(restoring, RestoreEnded{Failure(n.Reason)})
}

func (f *Federate) fetchSave(n *execution.Notice) {
	if r := f.x.Restoring; r == nil || r.Save.CheckpointSet != n.CheckpointSet {
		return
	}
	f.restore.notice = n
	f.host.Store.State(f.state.Federation(n.CheckpointSet).Line.Checkpoints[n.Place], func(data []byte, err error) {
		f.post(func() {
			if f.restore.notice != n {
				return
			}
			if err == nil {
				f.restore.loaded, err = readStored(data)
			}
			if err != nil {
				f.host.Trace(trace.Event{Kind: trace.BlockDamaged, Run: f.cfg.Federation, Federate: f.self.Name, Detail: err.Error()})
				f.submit(execution.Call{Op: execution.CompleteRestore, Attempt: f.x.Restoring.Attempt}, nil)
				return
			}
			f.queues.callback(RestoreInitiated{Label: n.Label, Name: n.Names[0], Federate: n.Handles[0], State: f.restore.loaded.User})
		})
	})
}

func (f *Federate) undoRestore(e RestoreEnded) error {
	undo := f.restore.undo
	if f.restore.undo = nil; undo == nil || e.Failure == "" {
		return nil
	}
	return f.setUserState(*undo)
}

// RequestRestore is Request Federation Restore. The federation must have as many
// federates of each type as the save, on any nodes. They take the saved places
// by name, where they can.
func (f *Federate) RequestRestore(ctx context.Context, label string) error {
	return f.serve("RequestFederationRestore", final, func() error { return f.requestRestore(ctx, label) })
}

func (f *Federate) requestRestore(ctx context.Context, label string) error {
	if err := checkName("a label", label); err != nil {
		return err
	}
	o := f.ask(ctx, execution.Call{Op: execution.RequestRestore, Label: label})
	if o.refusal != "" {
		return ErrFederationNotRestored.because("%s", o.refusal)
	}
	return o.err
}

// Restore requests a restore, and evokes callbacks until it is done. If the
// federate was saved in the middle of an advance, that includes its grant.
func (f *Federate) Restore(ctx context.Context, label string) error {
	return f.serve("RequestFederationRestore", final, func() error {
		err := f.awaitEnd(ctx, ErrFederationNotRestored, func() error { return f.requestRestore(ctx, label) }, func(e Event) (Failure, bool) {
			ended, ok := e.(RestoreEnded)
			return ended.Failure, ok
		})
		if err != nil {
			return err
		}
		return f.evoke(ctx, f.atRest)
	})
}

// CompleteRestore is Federate Restore Complete, or Not Complete. A federate with
// Config.SetState does not need it.
func (f *Federate) CompleteRestore(ctx context.Context, success bool) error {
	return f.serve("FederateRestoreComplete", anyTime, func() error { return f.completeRestore(ctx, success) })
}

func (f *Federate) completeRestore(ctx context.Context, success bool) error {
	if f.pause.kind == saving {
		return f.admit(unpaused)
	} else if f.pause.kind != restoring || f.pause.answered {
		return ErrRestoreNotRequested.because("wait for RestoreInitiated")
	}
	if f.pause.answered = true; f.pause.ending != nil {
		return nil
	}
	return f.ask(ctx, execution.Call{Op: execution.CompleteRestore, Attempt: f.pause.attempt, Success: success}).err
}

// AbortRestore is Abort Federation Restore.
func (f *Federate) AbortRestore(ctx context.Context) error {
	return f.serve("AbortFederationRestore", anyTime, func() error { return f.ask(ctx, execution.Call{Op: execution.AbortRestore}).err })
}
