package hla

import (
	"context"
	"errors"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// ResignAction says what is done for a federate that resigns or is lost.
type ResignAction string

// The standard's actions. A lost federate's attributes are divested in any case.
const (
	NoAction                           ResignAction = "NoAction"
	UnconditionallyDivestAttributes    ResignAction = "UnconditionallyDivestAttributes"
	DeleteObjects                      ResignAction = "DeleteObjects"
	CancelPendingOwnershipAcquisitions ResignAction = "CancelPendingOwnershipAcquisitions"
	DeleteObjectsThenDivest            ResignAction = "DeleteObjectsThenDivest"
	CancelThenDeleteThenDivest         ResignAction = "CancelThenDeleteThenDivest"
)

var resignActions = map[ResignAction]execution.ResignAction{
	NoAction:                           0,
	UnconditionallyDivestAttributes:    execution.DivestAttributes,
	DeleteObjects:                      execution.DeleteObjects,
	CancelPendingOwnershipAcquisitions: execution.CancelAcquisitions,
	DeleteObjectsThenDivest:            execution.DeleteObjects | execution.DivestAttributes,
	CancelThenDeleteThenDivest:         execution.CancelAcquisitions | execution.DeleteObjects | execution.DivestAttributes,
}

func (a ResignAction) steps() (execution.ResignAction, error) {
	steps, ok := resignActions[a]
	if !ok {
		return 0, ErrInvalidResignAction.because("there is no action %.80q", a)
	}
	return steps, nil
}

// Resign is Resign Federation Execution. It returns once the others have all
// that the federate has sent, in a checkpoint if they are recoverable.
func (f *Federate) Resign(ctx context.Context, action ResignAction) error {
	return f.serve("ResignFederationExecution", anyTime, func() error {
		steps, err := action.steps()
		if err != nil {
			return err
		}
		if len(f.history) > 0 {
			return errSpeculating
		}
		if steps&execution.CancelAcquisitions == 0 && f.acquiring(func(*object, fom.AttributeHandle) bool { return true }) {
			return ErrOwnershipAcquisitionPending.because("cancel the acquisitions, or resign with %s", CancelThenDeleteThenDivest)
		}
		var names []string
		var deleted []*object
		for _, o := range f.objects.sorted() {
			if steps&execution.DeleteObjects != 0 && o.Privileged == f.self.Handle {
				deleted = append(deleted, o)
				continue
			} else if len(o.Owned) > 0 && steps&execution.DivestAttributes == 0 {
				return ErrFederateOwnsAttributes.because("it owns attributes of %q; divest them, or resign with %s", o.Name, CancelThenDeleteThenDivest)
			}
			if holder, _ := f.x.Reserved(o.Name); holder == f.self.Handle {
				names = append(names, o.Name)
			}
		}
		if f.checkReplay(f.sends.Reach(vtime.Never)); f.marking.differs != nil {
			return f.marking.differs
		}
		for _, o := range deleted {
			f.tapObject(tap.Removal, o, &envelope{}, nil)
		}
		f.resigning = true
		f.submit(execution.Call{Op: execution.Resign, Action: steps, Names: slices.Clip(names)}, nil)
		if err := f.await(ctx, func() bool { return false }); !errors.Is(err, errResigned) {
			return err
		}
		return nil
	})
}

var (
	errResigned = ErrFederateNotExecutionMember.because("it has resigned")
	errGivenUp  = ErrNotConnected.because("the pool has given this federate up, or its node; join again")
)

// Close disconnects a federate that has not resigned, as a crash would: it is
// resigned by its automatic action, or waited for if it is recoverable.
func (f *Federate) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.end(ErrNotConnected.because("it has been closed"))
}

// AutomaticResign is Get Automatic Resign Directive.
func (f *Federate) AutomaticResign() ResignAction {
	f.mu.Lock()
	defer f.mu.Unlock()
	for action, steps := range resignActions {
		if steps == f.self.AutoResign {
			return action
		}
	}
	return NoAction
}

// SetAutomaticResign is Set Automatic Resign Directive.
func (f *Federate) SetAutomaticResign(ctx context.Context, action ResignAction) error {
	return f.serve("SetAutomaticResignDirective", final, func() error {
		steps, err := action.steps()
		if err != nil {
			return err
		}
		return f.ask(ctx, execution.Call{Op: execution.SetAutoResign, Action: steps}).err
	})
}
