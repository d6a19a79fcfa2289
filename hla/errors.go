package hla

import (
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/lrc/service"
)

// Exception is an exception of IEEE 1516.1, by its name there. Errors wrap one,
// for errors.Is and errors.As, unless they come from a context or from the
// federate's own functions.
type Exception string

// Error returns the name.
func (e Exception) Error() string { return string(e) }

// The exceptions that the services return.
const (
	ErrAsynchronousDeliveryAlreadyDisabled    = Exception(service.ErrAsynchronousDeliveryAlreadyDisabled)
	ErrAsynchronousDeliveryAlreadyEnabled     = Exception(service.ErrAsynchronousDeliveryAlreadyEnabled)
	ErrAttributeAcquisitionWasNotRequested    = Exception(service.ErrAttributeAcquisitionWasNotRequested)
	ErrAttributeAlreadyBeingAcquired          = Exception(service.ErrAttributeAlreadyBeingAcquired)
	ErrAttributeAlreadyBeingDivested          = Exception(service.ErrAttributeAlreadyBeingDivested)
	ErrAttributeAlreadyOwned                  = Exception(service.ErrAttributeAlreadyOwned)
	ErrAttributeDivestitureWasNotRequested    = Exception(service.ErrAttributeDivestitureWasNotRequested)
	ErrAttributeNotDefined                    = Exception(service.ErrAttributeNotDefined)
	ErrAttributeNotOwned                      = Exception(service.ErrAttributeNotOwned)
	ErrAttributeNotPublished                  = Exception(service.ErrAttributeNotPublished)
	ErrCallNotAllowedFromWithinCallback       = Exception(service.ErrCallNotAllowedFromWithinCallback)
	ErrConnectionFailed                       = Exception(service.ErrConnectionFailed)
	ErrCouldNotCreateLogicalTimeFactory       = Exception(service.ErrCouldNotCreateLogicalTimeFactory)
	ErrDeletePrivilegeNotHeld                 = Exception(service.ErrDeletePrivilegeNotHeld)
	ErrFederateHandleNotKnown                 = Exception(service.ErrFederateHandleNotKnown)
	ErrFederateHasNotBegunSave                = Exception(service.ErrFederateHasNotBegunSave)
	ErrFederateNameAlreadyInUse               = Exception(service.ErrFederateNameAlreadyInUse)
	ErrFederateNotExecutionMember             = Exception(service.ErrFederateNotExecutionMember)
	ErrFederateOwnsAttributes                 = Exception(service.ErrFederateOwnsAttributes)
	ErrFederatesCurrentlyJoined               = Exception(service.ErrFederatesCurrentlyJoined)
	ErrFederationExecutionAlreadyExists       = Exception(service.ErrFederationExecutionAlreadyExists)
	ErrFederationExecutionDoesNotExist        = Exception(service.ErrFederationExecutionDoesNotExist)
	ErrIllegalName                            = Exception(service.ErrIllegalName)
	ErrInTimeAdvancingState                   = Exception(service.ErrInTimeAdvancingState)
	ErrInconsistentFOM                        = Exception(service.ErrInconsistentFOM)
	ErrInteractionClassNotDefined             = Exception(service.ErrInteractionClassNotDefined)
	ErrInteractionClassNotPublished           = Exception(service.ErrInteractionClassNotPublished)
	ErrInteractionParameterNotDefined         = Exception(service.ErrInteractionParameterNotDefined)
	ErrInvalidDimensionHandle                 = Exception(service.ErrInvalidDimensionHandle)
	ErrInvalidFOM                             = Exception(service.ErrInvalidFOM)
	ErrInvalidFederateHandle                  = Exception(service.ErrInvalidFederateHandle)
	ErrInvalidLogicalTime                     = Exception(service.ErrInvalidLogicalTime)
	ErrInvalidLookahead                       = Exception(service.ErrInvalidLookahead)
	ErrInvalidMessageRetractionHandle         = Exception(service.ErrInvalidMessageRetractionHandle)
	ErrInvalidOrderName                       = Exception(service.ErrInvalidOrderName)
	ErrInvalidOrderType                       = Exception(service.ErrInvalidOrderType)
	ErrInvalidRangeBound                      = Exception(service.ErrInvalidRangeBound)
	ErrInvalidRegion                          = Exception(service.ErrInvalidRegion)
	ErrInvalidRegionContext                   = Exception(service.ErrInvalidRegionContext)
	ErrInvalidResignAction                    = Exception(service.ErrInvalidResignAction)
	ErrInvalidTransportationTypeHandle        = Exception(service.ErrInvalidTransportationTypeHandle)
	ErrInvalidUpdateRateDesignator            = Exception(service.ErrInvalidUpdateRateDesignator)
	ErrLogicalTimeAlreadyPassed               = Exception(service.ErrLogicalTimeAlreadyPassed)
	ErrMessageCanNoLongerBeRetracted          = Exception(service.ErrMessageCanNoLongerBeRetracted)
	ErrNameNotFound                           = Exception(service.ErrNameNotFound)
	ErrNameSetWasEmpty                        = Exception(service.ErrNameSetWasEmpty)
	ErrNoAcquisitionPending                   = Exception(service.ErrNoAcquisitionPending)
	ErrNotConnected                           = Exception(service.ErrNotConnected)
	ErrObjectClassNotDefined                  = Exception(service.ErrObjectClassNotDefined)
	ErrObjectClassNotPublished                = Exception(service.ErrObjectClassNotPublished)
	ErrObjectInstanceNameInUse                = Exception(service.ErrObjectInstanceNameInUse)
	ErrObjectInstanceNameNotReserved          = Exception(service.ErrObjectInstanceNameNotReserved)
	ErrObjectInstanceNotKnown                 = Exception(service.ErrObjectInstanceNotKnown)
	ErrOwnershipAcquisitionPending            = Exception(service.ErrOwnershipAcquisitionPending)
	ErrRTIinternalError                       = Exception(service.ErrRTIinternalError)
	ErrRegionDoesNotContainSpecifiedDimension = Exception(service.ErrRegionDoesNotContainSpecifiedDimension)
	ErrRegionInUseForUpdateOrSubscription     = Exception(service.ErrRegionInUseForUpdateOrSubscription)
	ErrRequestForTimeConstrainedPending       = Exception(service.ErrRequestForTimeConstrainedPending)
	ErrRequestForTimeRegulationPending        = Exception(service.ErrRequestForTimeRegulationPending)
	ErrRestoreInProgress                      = Exception(service.ErrRestoreInProgress)
	ErrRestoreNotInProgress                   = Exception(service.ErrRestoreNotInProgress)
	ErrRestoreNotRequested                    = Exception(service.ErrRestoreNotRequested)
	ErrSaveInProgress                         = Exception(service.ErrSaveInProgress)
	ErrSaveNotInProgress                      = Exception(service.ErrSaveNotInProgress)
	ErrSaveNotInitiated                       = Exception(service.ErrSaveNotInitiated)
	ErrSynchronizationPointLabelNotAnnounced  = Exception(service.ErrSynchronizationPointLabelNotAnnounced)
	ErrTimeConstrainedAlreadyEnabled          = Exception(service.ErrTimeConstrainedAlreadyEnabled)
	ErrTimeConstrainedIsNotEnabled            = Exception(service.ErrTimeConstrainedIsNotEnabled)
	ErrTimeRegulationAlreadyEnabled           = Exception(service.ErrTimeRegulationAlreadyEnabled)
	ErrTimeRegulationIsNotEnabled             = Exception(service.ErrTimeRegulationIsNotEnabled)
	ErrUnauthorized                           = Exception(service.ErrUnauthorized)
)

// The standard reports these by a callback, or does not have them.
const (
	ErrNameReservationFailed              = Exception(service.ErrNameReservationFailed)
	ErrSynchronizationPointLabelNotUnique = Exception(service.ErrSynchronizationPointLabelNotUnique)
	ErrSynchronizationSetMemberNotJoined  = Exception(service.ErrSynchronizationSetMemberNotJoined)
	ErrFederationNotSaved                 = Exception(service.ErrFederationNotSaved)
	ErrFederationNotRestored              = Exception(service.ErrFederationNotRestored)
	// ErrReplayDiffers ends a resumed federate that does not send what it had sent before.
	ErrReplayDiffers = Exception(service.ErrReplayDiffers)
	// ErrSpeculating refuses what a rollback could not undo.
	ErrSpeculating = Exception(service.ErrSpeculating)
)

// raise makes an error of the LRC wrap its [Exception]. It leaves other errors as they are.
func raise(err error) error {
	if err == nil {
		return nil
	} else if e, ok := err.(*service.Error); ok { //nolint:errorlint // a wrapped one must keep the text around it
		return fmt.Errorf("%w: %s", Exception(e.Exception), e.Detail)
	} else if e, ok := errors.AsType[*service.Error](err); ok {
		return raised{err, Exception(e.Exception)}
	}
	return err
}

// raised adds an exception to an error, without changing its text.
type raised struct {
	error
	exception Exception
}

func (r raised) Unwrap() []error { return []error{r.error, r.exception} }

func (e Exception) because(format string, args ...any) error {
	return raise(service.Exception(e).Because(format, args...))
}
