package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// RequestRestore is Request Federation Restore. The federation must have as many
// federates of each type as the save, on any nodes. They take the saved places
// by name, where they can.
func (f *Federate) RequestRestore(ctx context.Context, label string) error {
	return f.serve("RequestFederationRestore", classic.Final, func() error { return f.lrc.Restores.Request(ctx, label) })
}

// Restore requests a restore, and evokes callbacks until it is done. If the
// federate was saved in the middle of an advance, that includes its grant.
func (f *Federate) Restore(ctx context.Context, label string) error {
	return f.serve("RequestFederationRestore", classic.Final, func() error {
		request := func() error { return f.lrc.Restores.Request(ctx, label) }
		if err := f.awaitEnd(ctx, service.RestoreEnded, service.ErrFederationNotRestored, request); err != nil {
			return err
		}
		return f.lrc.Evoker.UntilAtRest(ctx)
	})
}

// CompleteRestore is Federate Restore Complete, or Not Complete. A federate with
// Config.SetState does not need it.
func (f *Federate) CompleteRestore(ctx context.Context, success bool) error {
	return f.serve("FederateRestoreComplete", classic.AnyTime, func() error { return f.lrc.Restores.Complete(ctx, success) })
}

// AbortRestore is Abort Federation Restore.
func (f *Federate) AbortRestore(ctx context.Context) error {
	return f.ask(ctx, "AbortFederationRestore", classic.AnyTime, execution.Call{Op: execution.AbortRestore})
}
