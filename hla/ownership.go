package hla

import (
	"cmp"
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// push is a service of an owner. It returns the attributes that changed hands.
func (f *Federate) push(ctx context.Context, service string, op execution.Op, lot Lot) (moved []fom.AttributeHandle, err error) {
	err = f.serve(service, final, func() error {
		o, set, err := f.mine(lot.Object, lot.Attributes)
		if err = cmp.Or(err, checkTag(lot.Tag)); err != nil || len(set) == 0 {
			return err
		}
		call := execution.Call{Op: op, Sets: []execution.AttributeSet{f.lot(o, set)}, Tag: slices.Clone(lot.Tag)}
		if op != execution.Divest && op != execution.ConfirmDivest && op != execution.DivestIfWanted {
			return f.ask(ctx, call).err
		}
		var result *outcome
		f.divest(call, func(o outcome) { result = &o })
		if err := f.await(ctx, func() bool { return result != nil }); err != nil {
			return err
		}
		moved = convert[fom.AttributeHandle](result.moved)
		return result.err
	})
	return moved, err
}

// pull is a service of a federate that is not the owner.
func (f *Federate) pull(ctx context.Context, service string, op execution.Op, lot Lot) error {
	return f.serve(service, final, func() error {
		o, set, err := f.known(lot.Object, lot.Attributes)
		if err = cmp.Or(err, checkTag(lot.Tag)); err != nil || len(set) == 0 {
			return err
		}
		switch published := f.declared.object(o.Known).Published; {
		case op == execution.CancelAcquire:
		case len(published) == 0:
			return ErrObjectClassNotPublished.because("publish %s first", f.class(o.Known).Name())
		case len(minus(set, published)) > 0:
			return ErrAttributeNotPublished.because("publish %s of %s first", f.attributeName(o, minus(set, published)[0]), f.class(o.Known).Name())
		}
		return f.ask(ctx, execution.Call{Op: op, Sets: []execution.AttributeSet{f.lot(o, set)}, Tag: slices.Clone(lot.Tag)}).err
	})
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
	err = f.serve("QueryAttributeOwnership", unpaused, func() error {
		o, _, err := f.known(object, attributeSet{attribute})
		if err == nil {
			err = f.ask(ctx, execution.Call{}).err
		}
		if err != nil {
			return err
		}
		if ownership := f.x.Ownership(object); ownership != nil {
			owner = ownership.Owner(uint64(attribute))
		} else if has(o.Initial, attribute) && f.x.Member(execution.Registrar(object)) != nil {
			owner = execution.Registrar(object)
		}
		return nil
	})
	return owner, err
}

// Owns is Is Attribute Owned By Federate.
func (f *Federate) Owns(object ObjectHandle, attribute fom.AttributeHandle) (owns bool, err error) {
	err = f.serve("IsAttributeOwnedByFederate", unpaused, func() error {
		o, _, err := f.known(object, attributeSet{attribute})
		owns = err == nil && o.owns(attribute)
		return err
	})
	return owns, err
}
