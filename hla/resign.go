package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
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

// Resign is Resign Federation Execution. It returns once the others have all
// that the federate has sent, in a checkpoint if they are recoverable.
func (f *Federate) Resign(ctx context.Context, action ResignAction) error {
	return f.serve("ResignFederationExecution", classic.AnyTime, func() error { return f.lrc.Resign(ctx, string(action)) })
}

// Close disconnects a federate that has not resigned, as a crash would: it is
// resigned by its automatic action, or waited for if it is recoverable.
func (f *Federate) Close() {
	f.lrc.Close()
}

// AutomaticResign is Get Automatic Resign Directive.
func (f *Federate) AutomaticResign() ResignAction {
	return read(f, func() ResignAction { return ResignAction(classic.ResignActionName(f.lrc.View.Self.AutoResign)) })
}

// SetAutomaticResign is Set Automatic Resign Directive.
func (f *Federate) SetAutomaticResign(ctx context.Context, action ResignAction) error {
	return f.serve("SetAutomaticResignDirective", classic.Final, func() error {
		steps, err := classic.ResignSteps(string(action))
		if err != nil {
			return err
		}
		return f.lrc.Agenda.Ask(ctx, execution.Call{Op: execution.SetAutoResign, Action: steps}).Err
	})
}
