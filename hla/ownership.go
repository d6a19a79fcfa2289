package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
)

// push is a service of an owner. It returns the attributes that changed hands.
func (f *Federate) push(ctx context.Context, name string, op execution.Op, lot Lot) ([]fom.AttributeHandle, error) {
	return query(f, name, classic.Final, func() ([]fom.AttributeHandle, error) {
		return f.lrc.Transfers.Push(ctx, op, lot.Object, lot.Attributes, lot.Tag)
	})
}

// pull is a service of a federate that is not the owner.
func (f *Federate) pull(ctx context.Context, name string, op execution.Op, lot Lot) error {
	return f.serve(name, classic.Final, func() error { return f.lrc.Transfers.Pull(ctx, op, lot.Object, lot.Attributes, lot.Tag) })
}

// Divest is Unconditional Attribute Ownership Divestiture.
func (f *Federate) Divest(ctx context.Context, lot Lot) error {
	_, err := f.push(ctx, "UnconditionalAttributeOwnershipDivestiture", execution.Divest, lot)
	return err
}

// Offer is Negotiated Attribute Ownership Divestiture. The others get Offered,
// and this federate DivestitureWanted once one of them acquires.
func (f *Federate) Offer(ctx context.Context, lot Lot) error {
	_, err := f.push(ctx, "NegotiatedAttributeOwnershipDivestiture", execution.Offer, lot)
	return err
}

// CancelOffer is Cancel Negotiated Attribute Ownership Divestiture.
func (f *Federate) CancelOffer(ctx context.Context, lot Lot) error {
	_, err := f.push(ctx, "CancelNegotiatedAttributeOwnershipDivestiture", execution.CancelOffer, lot)
	return err
}

// ConfirmDivestiture is Confirm Divestiture.
func (f *Federate) ConfirmDivestiture(ctx context.Context, lot Lot) error {
	_, err := f.push(ctx, "ConfirmDivestiture", execution.ConfirmDivest, lot)
	return err
}

// DivestIfWanted is Attribute Ownership Divestiture If Wanted. It returns those that were.
func (f *Federate) DivestIfWanted(ctx context.Context, lot Lot) ([]fom.AttributeHandle, error) {
	return f.push(ctx, "AttributeOwnershipDivestitureIfWanted", execution.DivestIfWanted, lot)
}

// DenyRelease is Attribute Ownership Release Denied.
func (f *Federate) DenyRelease(ctx context.Context, lot Lot) error {
	_, err := f.push(ctx, "AttributeOwnershipReleaseDenied", execution.DenyRelease, lot)
	return err
}

// Acquire is Attribute Ownership Acquisition. The owner gets ReleaseWanted, and
// this federate Acquired or Unavailable once that has answered.
func (f *Federate) Acquire(ctx context.Context, lot Lot) error {
	return f.pull(ctx, "AttributeOwnershipAcquisition", execution.Acquire, lot)
}

// AcquireIfAvailable is Attribute Ownership Acquisition If Available.
func (f *Federate) AcquireIfAvailable(ctx context.Context, lot Lot) error {
	return f.pull(ctx, "AttributeOwnershipAcquisitionIfAvailable", execution.AcquireIfAvailable, lot)
}

// CancelAcquisition is Cancel Attribute Ownership Acquisition.
func (f *Federate) CancelAcquisition(ctx context.Context, lot Lot) error {
	return f.pull(ctx, "CancelAttributeOwnershipAcquisition", execution.CancelAcquire, lot)
}

// Owner is Query Attribute Ownership. It is 0 for an attribute that nobody owns.
func (f *Federate) Owner(ctx context.Context, object ObjectHandle, attribute fom.AttributeHandle) (owner FederateHandle, err error) {
	return query(f, "QueryAttributeOwnership", classic.Unpaused, func() (FederateHandle, error) {
		return f.lrc.Transfers.Owner(ctx, object, attribute)
	})
}

// Owns is Is Attribute Owned By Federate.
func (f *Federate) Owns(object ObjectHandle, attribute fom.AttributeHandle) (owns bool, err error) {
	return query(f, "IsAttributeOwnedByFederate", classic.Unpaused, func() (bool, error) {
		o, _, err := f.lrc.Objects.Table.Known(object, []fom.AttributeHandle{attribute})
		return err == nil && o.Owns(attribute), err
	})
}
