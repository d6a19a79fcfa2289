package classic

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// resignActions has the steps of each action, by its name in a FOM.
var resignActions = map[string]execution.ResignAction{
	"NoAction":                           0,
	"UnconditionallyDivestAttributes":    execution.DivestAttributes,
	"DeleteObjects":                      execution.DeleteObjects,
	"CancelPendingOwnershipAcquisitions": execution.CancelAcquisitions,
	"DeleteObjectsThenDivest":            execution.DeleteObjects | execution.DivestAttributes,
	"CancelThenDeleteThenDivest":         allResignSteps,
}

const allResignSteps = execution.CancelAcquisitions | execution.DeleteObjects | execution.DivestAttributes

// ResignSteps checks the name of a resign action.
func ResignSteps(action string) (execution.ResignAction, error) {
	steps, ok := resignActions[action]
	if !ok {
		return 0, service.ErrInvalidResignAction.Because("there is no action %.80q", action)
	}
	return steps, nil
}

// ResignActionName reverses ResignSteps.
func ResignActionName(steps execution.ResignAction) string {
	for action, s := range resignActions {
		if s == steps {
			return action
		}
	}
	return "NoAction"
}

var (
	errResigned = service.ErrFederateNotExecutionMember.Because("it has resigned")
	errGivenUp  = service.ErrNotConnected.Because("the pool has given this federate up, or its node; join again")
)

// Resign is Resign Federation Execution.
func (l *LRC) Resign(ctx context.Context, action string) error {
	steps, err := ResignSteps(action)
	if err = cmp.Or(err, l.Time.History.CheckFinal()); err != nil {
		return err
	}
	deleted, names, err := l.Transfers.checkResign(steps)
	if err != nil {
		return err
	} else if err := l.marker.CheckEnd(); err != nil {
		return err
	}
	for _, o := range deleted {
		l.Sender.Taps.Object(tap.Removal, o)
	}
	l.monitor.resigning = true
	l.Agenda.submit(execution.Call{Op: execution.Resign, Action: steps, Names: slices.Clip(names)}, nil)
	if err := l.monitor.await(ctx, func() bool { return false }); !errors.Is(err, errResigned) {
		return err
	}
	return nil
}

// checkResign returns the objects that a resign action deletes, and the names of
// those that stay, which the federate has reserved.
func (t *Transfers) checkResign(steps execution.ResignAction) (deleted []*objects.Object, names []string, err error) {
	self, advice := t.view.Self.Handle, ResignActionName(allResignSteps)
	if steps&execution.CancelAcquisitions == 0 && t.objects.Ownership.Acquiring(func(*objects.Object, fom.AttributeHandle) bool { return true }) {
		return nil, nil, service.ErrOwnershipAcquisitionPending.Because("cancel the acquisitions, or resign with %s", advice)
	}
	for _, o := range t.objects.Table.Sorted() {
		if steps&execution.DeleteObjects != 0 && o.Privileged == self {
			deleted = append(deleted, o)
		} else if len(o.Owned) > 0 && steps&execution.DivestAttributes == 0 {
			return nil, nil, service.ErrFederateOwnsAttributes.Because("it owns attributes of %q; divest them, or resign with %s", o.Name, advice)
		} else if holder, _ := t.view.Execution.Reserved(o.Name); holder == self {
			names = append(names, o.Name)
		}
	}
	return deleted, names, nil
}

// replayDiffered ends a federate whose replay differs. A classic one first
// resigns, so that the others learn why and do not wait for it to return.
func (l *LRC) replayDiffered(what string) {
	if l.bridge != nil {
		l.end(l.marker.Differs)
		return
	}
	l.differedAt = l.View.Ticks
	l.Agenda.submit(execution.Call{Op: execution.Resign, Action: l.View.Self.AutoResign, Label: what}, nil)
}

// awaitResignation gives that call some time, since the program may well exit on the error.
func (l *LRC) awaitResignation() {
	if !l.Orders.Obeying() { // or this may be the LRC's own goroutine
		_ = l.monitor.await(context.Background(), func() bool { return l.View.Ticks > l.differedAt+l.host.FailureTicks })
	}
}

// Close disconnects the federate as a crash would. It takes the lock itself.
func (l *LRC) Close() {
	l.Locked(func() { l.end(service.ErrNotConnected.Because("it has been closed")) })
}

func (l *LRC) end(err error) {
	if l.monitor.err != nil {
		return
	}
	l.monitor.err = cmp.Or(l.marker.Differs, err)
	l.Agenda.abandon()
	if l.host.Topics != nil {
		l.host.Topics.Listen(l.token, nil, nil)
	}
	l.detach()
	l.monitor.wakeActor()
	l.broadcast()
}
