package service

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Kind says which callback it is. Package hla has a type of each name, and says what it means.
type Kind byte

// The kinds of callback, in the order of the standard's service groups.
const (
	MemberResigned Kind = iota + 1
	PointAnnounced
	Synchronized
	SaveInitiated
	SaveEnded
	RestoreInitiated
	RestoreEnded

	ClassRelevance
	InteractionRelevance
	AttributeRelevance
	Discovered
	Reflected
	Received
	Removed
	ScopeChanged
	UpdateRequested

	Offered
	DivestitureWanted
	ReleaseWanted
	Acquired
	Unavailable
	AcquisitionCanceled
	Divested

	RegulationEnabled
	ConstraintEnabled
	Granted
	RetractionRequested
)

// kindNames are part of the stored format.
var kindNames = []string{
	MemberResigned: "MemberResigned", PointAnnounced: "PointAnnounced", Synchronized: "Synchronized",
	SaveInitiated: "SaveInitiated", SaveEnded: "SaveEnded", RestoreInitiated: "RestoreInitiated", RestoreEnded: "RestoreEnded",
	ClassRelevance: "ClassRelevance", InteractionRelevance: "InteractionRelevance", AttributeRelevance: "AttributeRelevance",
	Discovered: "Discovered", Reflected: "Reflected", Received: "Received", Removed: "Removed",
	ScopeChanged: "ScopeChanged", UpdateRequested: "UpdateRequested",
	Offered: "Offered", DivestitureWanted: "DivestitureWanted", ReleaseWanted: "ReleaseWanted", Acquired: "Acquired",
	Unavailable: "Unavailable", AcquisitionCanceled: "AcquisitionCanceled", Divested: "Divested",
	RegulationEnabled: "RegulationEnabled", ConstraintEnabled: "ConstraintEnabled", Granted: "Granted", RetractionRequested: "RetractionRequested",
}

func (k Kind) String() string { return kindNames[k] }

// MarshalText writes the kind's name.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads the kind's name.
func (k *Kind) UnmarshalText(name []byte) error {
	i := slices.Index(kindNames, string(name))
	if i <= 0 {
		return fmt.Errorf("there is no callback %.80q", name)
	}
	*k = Kind(i)
	return nil
}

// Callback is any callback. Its kind says which fields count: those that the
// type of that name has in package hla. Their names are part of the stored format.
type Callback struct {
	Kind Kind `json:"-"`

	// These are for objects, classes and ownership.
	Relevant, InScope bool                  `json:",omitempty"`
	Producer          execution.Handle      `json:",omitempty"`
	Object            execution.Object      `json:",omitempty"`
	Class             uint64                `json:",omitempty"`
	Name, Rate        string                `json:",omitempty"`
	Attributes        []fom.AttributeHandle `json:",omitempty"`
	Tag               []byte                `json:",omitzero"`

	// These are for federation management.
	Federate             execution.Handle   `json:",omitempty"`
	Label, Lost, Failure string             `json:",omitempty"`
	Failed               []execution.Handle `json:",omitzero"`
	State                []byte             `json:",omitzero"`

	Time       Time       `json:",omitzero"`
	Retraction Retraction `json:",omitzero"`

	// Grants and messages are made as they are delivered, so these are never stored.
	Optimistic Time     `json:"-"`
	Message    *Message `json:"-"`
}

// Message is the rest of a callback that delivers an update, an interaction or a removal.
type Message struct {
	// Values has each handle and its bytes, as they travel.
	Values           []byte
	SentOrder, Order fom.Order
	Transport        fom.TransportationHandle
	Regions          []ddm.Region
}

// Retraction stands for a message that was sent in time stamp order.
type Retraction struct {
	From  execution.Handle
	Count uint64
	Time  Time
}

// StartsPause reports whether the callback starts a save or a restore.
func (c *Callback) StartsPause() bool { return c.Kind == SaveInitiated || c.Kind == RestoreInitiated }

// CloneTag copies a tag for a callback. An empty one becomes nil, as a stored one would.
func CloneTag(tag []byte) []byte { return append([]byte(nil), tag...) }
