package hla

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

type (
	// FederateHandle stands for a joined federate, on every node. It is a uint32, and never 0.
	FederateHandle = execution.Handle
	// ObjectHandle stands for an object instance, on every node. It is a uint64, and never 0.
	ObjectHandle = execution.Object
	// Attributes holds encoded values, as fom.ObjectClass.Encode makes them.
	Attributes = map[fom.AttributeHandle][]byte
	// Parameters holds encoded values, as fom.InteractionClass.Encode makes them.
	Parameters = map[fom.ParameterHandle][]byte
)

// Event is a callback. It is a value of one of the types below; a handler
// should ignore those that it does not know.
type Event interface{ event() }

// Delivery says how a message was sent and received.
type Delivery struct {
	Producer FederateHandle
	Tag      []byte
	// Time is Untimed if the sender gave none.
	Time             Time
	SentOrder, Order fom.Order
	Transport        fom.TransportationHandle
	// Retraction is set if the message was sent in time stamp order.
	Retraction Retraction
	// Regions are those that it was sent with, if ConveyRegions is on.
	Regions [][]Range
}

// Federation management.
type (
	// MemberResigned tells of another federate's leaving. Lost says why the RTI
	// resigned it, and is empty if it did so itself.
	MemberResigned struct {
		Federate   FederateHandle
		Name, Lost string
	}
	// PointAnnounced is Announce Synchronization Point.
	PointAnnounced struct {
		Label string
		Tag   []byte
	}
	// Synchronized is Federation Synchronized.
	Synchronized struct {
		Label  string
		Failed []FederateHandle
	}
	// SaveInitiated is Initiate Federate Save.
	SaveInitiated struct {
		Label string
		Time  Time
	}
	// SaveEnded is Federation Saved, or Not Saved if there is a Failure.
	SaveEnded struct{ Failure Failure }
	// RestoreInitiated is Federation Restore Begun and Initiate Federate Restore.
	// It has the name and the handle that the federate will have, and the state
	// that that federate gave to CompleteSave.
	RestoreInitiated struct {
		Label, Name string
		Federate    FederateHandle
		State       []byte
	}
	// RestoreEnded is Federation Restored, or Not Restored if there is a Failure.
	RestoreEnded struct{ Failure Failure }
)

// Failure is why a save or a restore has failed.
type Failure string

// The standard's reasons.
const (
	RTIUnable          Failure = execution.RTIUnable
	FederateFailed     Failure = execution.FederateFailed
	FederateResigned   Failure = execution.FederateResigned
	RTIDetectedFailure Failure = execution.RTIDetectedFailure
	Aborted            Failure = execution.Aborted
)

// Declaration and object management.
type (
	// ClassRelevance is Start or Stop Registration For Object Class.
	ClassRelevance struct {
		Class    fom.ObjectClassHandle
		Relevant bool
	}
	// InteractionRelevance is Turn Interactions On or Off.
	InteractionRelevance struct {
		Class    fom.InteractionClassHandle
		Relevant bool
	}
	// AttributeRelevance is Turn Updates On or Off For Object Instance. Rate
	// names the highest that is subscribed; it is empty for no limit.
	AttributeRelevance struct {
		Object     ObjectHandle
		Attributes []fom.AttributeHandle
		Relevant   bool
		Rate       string
	}
	// Discovered is Discover Object Instance.
	Discovered struct {
		Object   ObjectHandle
		Class    fom.ObjectClassHandle
		Name     string
		Producer FederateHandle
	}
	// Reflected is Reflect Attribute Values. Class is the object's known class.
	Reflected struct {
		Object ObjectHandle
		Class  fom.ObjectClassHandle
		Values Values[fom.AttributeHandle]
		Delivery
	}
	// Received is Receive Interaction, or Receive Directed Interaction if it has an Object.
	Received struct {
		Class  fom.InteractionClassHandle
		Object ObjectHandle
		Values Values[fom.ParameterHandle]
		Delivery
	}
	// Removed is Remove Object Instance.
	Removed struct {
		Object ObjectHandle
		Class  fom.ObjectClassHandle
		Delivery
	}
	// ScopeChanged is Attributes In Scope or Out Of Scope.
	ScopeChanged struct {
		Object     ObjectHandle
		Attributes []fom.AttributeHandle
		InScope    bool
	}
	// UpdateRequested is Provide Attribute Value Update.
	UpdateRequested Lot
)

// Lot is some attributes of one object, with the tag of the call that concerns them.
type Lot struct {
	Object     ObjectHandle
	Attributes []fom.AttributeHandle
	Tag        []byte
}

// Ownership management.
type (
	// Offered is Request Attribute Ownership Assumption.
	Offered Lot
	// DivestitureWanted is Request Divestiture Confirmation.
	DivestitureWanted Lot
	// ReleaseWanted is Request Attribute Ownership Release.
	ReleaseWanted Lot
	// Acquired is Attribute Ownership Acquisition Notification.
	Acquired Lot
	// Unavailable is Attribute Ownership Unavailable.
	Unavailable Lot
	// AcquisitionCanceled is Confirm Attribute Ownership Acquisition Cancellation.
	AcquisitionCanceled Lot
	// Divested tells a federate that has resumed what it gave away after its checkpoint.
	Divested Lot
)

// Time management.
type (
	// RegulationEnabled is Time Regulation Enabled.
	RegulationEnabled struct{ Time Time }
	// ConstraintEnabled is Time Constrained Enabled.
	ConstraintEnabled struct{ Time Time }
	// Granted is Time Advance Grant. After FlushQueue, Optimistic is the time
	// that would be granted if no earlier message came; otherwise it is Untimed.
	Granted struct{ Time, Optimistic Time }
	// RetractionRequested is Request Retraction.
	RetractionRequested struct{ Retraction Retraction }
)

func (MemberResigned) event()       {}
func (PointAnnounced) event()       {}
func (Synchronized) event()         {}
func (SaveInitiated) event()        {}
func (SaveEnded) event()            {}
func (RestoreInitiated) event()     {}
func (RestoreEnded) event()         {}
func (ClassRelevance) event()       {}
func (InteractionRelevance) event() {}
func (AttributeRelevance) event()   {}
func (Discovered) event()           {}
func (Reflected) event()            {}
func (Received) event()             {}
func (Removed) event()              {}
func (ScopeChanged) event()         {}
func (UpdateRequested) event()      {}
func (Offered) event()              {}
func (DivestitureWanted) event()    {}
func (ReleaseWanted) event()        {}
func (Acquired) event()             {}
func (Unavailable) event()          {}
func (AcquisitionCanceled) event()  {}
func (Divested) event()             {}
func (RegulationEnabled) event()    {}
func (ConstraintEnabled) event()    {}
func (Granted) event()              {}
func (RetractionRequested) event()  {}
