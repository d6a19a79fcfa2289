package classic

import (
	"context"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Restores is a federate's side of federation restores.
type Restores struct {
	view    *service.View
	monitor *monitor
	queues  *timing.Queues
	agenda  *Agenda
	pause   *pause
	user    *userState

	// notice is that of the restore under way, and saved is the state that the LRC will have after it.
	notice *execution.Notice
	saved  *State
	// undo is the user's state from before an automatic restore.
	undo *[]byte
}

// fetch gets the federate's part of the save, and then tells the federate.
func (r *Restores) fetch(n *execution.Notice) {
	if restoring := r.view.Execution.Restoring; restoring == nil || restoring.Save.CheckpointSet != n.CheckpointSet {
		return
	}
	r.notice = n
	r.monitor.host.Store.State(r.view.Pool.Federation(n.CheckpointSet).Line.Checkpoints[n.Place], func(data []byte, err error) {
		r.monitor.post(func() { r.fetched(n, data, err) })
	})
}

func (r *Restores) fetched(n *execution.Notice, data []byte, err error) {
	if r.notice != n {
		return
	} else if err == nil {
		r.saved, err = parseState(data)
	}
	if err != nil {
		r.view.TraceError(trace.BlockDamaged, err)
		r.agenda.submit(execution.Call{Op: execution.CompleteRestore, Attempt: r.view.Execution.Restoring.Attempt}, nil)
		return
	}
	r.queues.Push(&service.Callback{Kind: service.RestoreInitiated, Label: n.Label, Name: n.Names[0], Federate: n.Handles[0], State: r.saved.User})
}

// takeSaved ends the restore under way, and returns its state.
func (r *Restores) takeSaved() *State {
	saved := r.saved
	r.notice, r.saved = nil, nil
	return saved
}

// apply gives the user the saved state, and remembers the one from before.
func (r *Restores) apply(saved, before []byte) error {
	r.undo = &before
	return r.user.put(saved)
}

// undoIfFailed gives that one back if a restore has ended in failure.
func (r *Restores) undoIfFailed(ended *service.Callback) error {
	undo := r.undo
	r.undo = nil
	if undo == nil || ended.Failure == "" {
		return nil
	}
	return r.user.put(*undo)
}

// Request is Request Federation Restore.
func (r *Restores) Request(ctx context.Context, label string) error {
	if err := service.CheckName("a label", label); err != nil {
		return err
	}
	o := r.agenda.Ask(ctx, execution.Call{Op: execution.RequestRestore, Label: label})
	if o.refusal != "" {
		return service.ErrFederationNotRestored.Because("%s", o.refusal)
	}
	return o.Err
}

// Complete is Federate Restore Complete, or Not Complete.
func (r *Restores) Complete(ctx context.Context, success bool) error {
	p := r.pause
	if p.kind == service.Saving {
		return p.kind.Check()
	} else if p.kind != service.Restoring || p.answered {
		return service.ErrRestoreNotRequested.Because("wait for RestoreInitiated")
	}
	p.answered = true
	if p.ending != nil {
		return nil
	}
	return r.agenda.Ask(ctx, execution.Call{Op: execution.CompleteRestore, Attempt: p.attempt, Success: success}).Err
}
