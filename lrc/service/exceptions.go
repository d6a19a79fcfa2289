package service

import (
	"fmt"
	"unicode/utf8"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Exception is an exception of IEEE 1516.1, by its name there.
type Exception string

func (e Exception) Error() string { return string(e) }

// Because returns an [Error]. Its detail should name the cause and the next step.
func (e Exception) Because(format string, args ...any) error {
	return &Error{e, fmt.Sprintf(format, args...)}
}

// Error is an exception with its cause.
type Error struct {
	Exception Exception
	Detail    string
}

func (e *Error) Error() string { return string(e.Exception) + ": " + e.Detail }
func (e *Error) Unwrap() error { return e.Exception }

// Raise returns the error for a fault that the agreed log has found, or nil if there is none.
func Raise(f *execution.Fault) error {
	if f == nil {
		return nil
	}
	return &Error{Exception(f.Name), f.Detail}
}

// The exceptions that the services return.
const (
	ErrAsynchronousDeliveryAlreadyDisabled    Exception = "AsynchronousDeliveryAlreadyDisabled"
	ErrAsynchronousDeliveryAlreadyEnabled     Exception = "AsynchronousDeliveryAlreadyEnabled"
	ErrAttributeAcquisitionWasNotRequested    Exception = "AttributeAcquisitionWasNotRequested"
	ErrAttributeAlreadyBeingAcquired          Exception = "AttributeAlreadyBeingAcquired"
	ErrAttributeAlreadyBeingDivested          Exception = "AttributeAlreadyBeingDivested"
	ErrAttributeAlreadyOwned                  Exception = "AttributeAlreadyOwned"
	ErrAttributeDivestitureWasNotRequested    Exception = "AttributeDivestitureWasNotRequested"
	ErrAttributeNotDefined                    Exception = "AttributeNotDefined"
	ErrAttributeNotOwned                      Exception = "AttributeNotOwned"
	ErrAttributeNotPublished                  Exception = "AttributeNotPublished"
	ErrCallNotAllowedFromWithinCallback       Exception = "CallNotAllowedFromWithinCallback"
	ErrConnectionFailed                       Exception = "ConnectionFailed"
	ErrCouldNotCreateLogicalTimeFactory       Exception = "CouldNotCreateLogicalTimeFactory"
	ErrDeletePrivilegeNotHeld                 Exception = "DeletePrivilegeNotHeld"
	ErrFederateHandleNotKnown                 Exception = "FederateHandleNotKnown"
	ErrFederateHasNotBegunSave                Exception = "FederateHasNotBegunSave"
	ErrFederateNameAlreadyInUse               Exception = "FederateNameAlreadyInUse"
	ErrFederateNotExecutionMember             Exception = "FederateNotExecutionMember"
	ErrFederateOwnsAttributes                 Exception = "FederateOwnsAttributes"
	ErrFederatesCurrentlyJoined               Exception = "FederatesCurrentlyJoined"
	ErrFederationExecutionAlreadyExists       Exception = "FederationExecutionAlreadyExists"
	ErrFederationExecutionDoesNotExist        Exception = "FederationExecutionDoesNotExist"
	ErrIllegalName                            Exception = "IllegalName"
	ErrInTimeAdvancingState                   Exception = "InTimeAdvancingState"
	ErrInconsistentFOM                        Exception = "InconsistentFOM"
	ErrInteractionClassNotDefined             Exception = "InteractionClassNotDefined"
	ErrInteractionClassNotPublished           Exception = "InteractionClassNotPublished"
	ErrInteractionParameterNotDefined         Exception = "InteractionParameterNotDefined"
	ErrInvalidDimensionHandle                 Exception = "InvalidDimensionHandle"
	ErrInvalidFOM                             Exception = "InvalidFOM"
	ErrInvalidFederateHandle                  Exception = "InvalidFederateHandle"
	ErrInvalidLogicalTime                     Exception = "InvalidLogicalTime"
	ErrInvalidLookahead                       Exception = "InvalidLookahead"
	ErrInvalidMessageRetractionHandle         Exception = "InvalidMessageRetractionHandle"
	ErrInvalidOrderName                       Exception = "InvalidOrderName"
	ErrInvalidOrderType                       Exception = "InvalidOrderType"
	ErrInvalidRangeBound                      Exception = "InvalidRangeBound"
	ErrInvalidRegion                          Exception = "InvalidRegion"
	ErrInvalidRegionContext                   Exception = "InvalidRegionContext"
	ErrInvalidResignAction                    Exception = "InvalidResignAction"
	ErrInvalidTransportationTypeHandle        Exception = "InvalidTransportationTypeHandle"
	ErrInvalidUpdateRateDesignator            Exception = "InvalidUpdateRateDesignator"
	ErrLogicalTimeAlreadyPassed               Exception = "LogicalTimeAlreadyPassed"
	ErrMessageCanNoLongerBeRetracted          Exception = "MessageCanNoLongerBeRetracted"
	ErrNameNotFound                           Exception = "NameNotFound"
	ErrNameSetWasEmpty                        Exception = "NameSetWasEmpty"
	ErrNoAcquisitionPending                   Exception = "NoAcquisitionPending"
	ErrNotConnected                           Exception = "NotConnected"
	ErrObjectClassNotDefined                  Exception = "ObjectClassNotDefined"
	ErrObjectClassNotPublished                Exception = "ObjectClassNotPublished"
	ErrObjectInstanceNameInUse                Exception = "ObjectInstanceNameInUse"
	ErrObjectInstanceNameNotReserved          Exception = "ObjectInstanceNameNotReserved"
	ErrObjectInstanceNotKnown                 Exception = "ObjectInstanceNotKnown"
	ErrOwnershipAcquisitionPending            Exception = "OwnershipAcquisitionPending"
	ErrRTIinternalError                       Exception = "RTIinternalError"
	ErrRegionDoesNotContainSpecifiedDimension Exception = "RegionDoesNotContainSpecifiedDimension"
	ErrRegionInUseForUpdateOrSubscription     Exception = "RegionInUseForUpdateOrSubscription"
	ErrRequestForTimeConstrainedPending       Exception = "RequestForTimeConstrainedPending"
	ErrRequestForTimeRegulationPending        Exception = "RequestForTimeRegulationPending"
	ErrRestoreInProgress                      Exception = "RestoreInProgress"
	ErrRestoreNotInProgress                   Exception = "RestoreNotInProgress"
	ErrRestoreNotRequested                    Exception = "RestoreNotRequested"
	ErrSaveInProgress                         Exception = "SaveInProgress"
	ErrSaveNotInProgress                      Exception = "SaveNotInProgress"
	ErrSaveNotInitiated                       Exception = "SaveNotInitiated"
	ErrSynchronizationPointLabelNotAnnounced  Exception = "SynchronizationPointLabelNotAnnounced"
	ErrTimeConstrainedAlreadyEnabled          Exception = "TimeConstrainedAlreadyEnabled"
	ErrTimeConstrainedIsNotEnabled            Exception = "TimeConstrainedIsNotEnabled"
	ErrTimeRegulationAlreadyEnabled           Exception = "TimeRegulationAlreadyEnabled"
	ErrTimeRegulationIsNotEnabled             Exception = "TimeRegulationIsNotEnabled"
	ErrUnauthorized                           Exception = "Unauthorized"
)

// The standard reports these by a callback, or does not have them.
const (
	ErrNameReservationFailed              Exception = "NameReservationFailed"
	ErrSynchronizationPointLabelNotUnique Exception = "SynchronizationPointLabelNotUnique"
	ErrSynchronizationSetMemberNotJoined  Exception = "SynchronizationSetMemberNotJoined"
	ErrFederationNotSaved                 Exception = "FederationNotSaved"
	ErrFederationNotRestored              Exception = "FederationNotRestored"
	// ErrReplayDiffers ends a resumed federate that does not send what it had sent before.
	ErrReplayDiffers Exception = "ReplayDiffers"
	// ErrSpeculating refuses what a rollback could not undo.
	ErrSpeculating Exception = "Speculating"
)

// CheckName refuses a name or a label that the agreed log could not keep.
func CheckName(what, name string) error {
	if name == "" || len(name) > execution.MaxName || !utf8.ValidString(name) {
		return ErrIllegalName.Because("%.80q cannot be %s; use 1 to %d bytes of UTF-8", name, what, execution.MaxName)
	}
	return nil
}

// CheckTag refuses a tag that is too large to go through the agreed log.
func CheckTag(tag []byte) error {
	if len(tag) > execution.MaxTag {
		return ErrRTIinternalError.Because("the tag has %d bytes, and this service takes at most %d; send the data in an interaction", len(tag), execution.MaxTag)
	}
	return nil
}
