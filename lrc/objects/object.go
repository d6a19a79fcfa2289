package objects

import (
	"sort"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
)

// The RTI has objects of its own, which package mom keeps. It counts as the registrar with the handle 0.
const (
	FederateClass   = "HLAobjectRoot.HLAmanager.HLAfederate"
	FederationClass = "HLAobjectRoot.HLAmanager.HLAfederation"

	FederationObject execution.Object = 1
)

// FederateObject returns the RTI's object for a member.
func FederateObject(member execution.Handle) execution.Object {
	return FederationObject + execution.Object(member)
}

// Object is an object instance that the LRC has heard of, discovered or not.
type Object struct {
	Handle execution.Object
	Name   string
	// Class is the registered class, and Known is 0 until it is discovered.
	Class, Known fom.ObjectClassHandle
	// Unannounced is set while its discovery waits in the queue.
	Unannounced bool `json:",omitempty"`
	// Initial is what its registrar owned at first.
	Initial AttributeSet
	// Privileged is the federate that may delete it.
	Privileged execution.Handle
	// Owned is in the order of attributes.
	Owned []Holding `json:",omitempty"`
	// Shares is what the other owners have told of theirs.
	Shares []Share `json:",omitempty"`
	// InScope and Relevant are what the federate was last advised.
	InScope  AttributeSet `json:",omitempty"`
	Relevant []relevance  `json:",omitempty"`
	// WasUpdated and WasReflected keep the statistics from counting it twice.
	WasUpdated, WasReflected bool `json:",omitempty"`

	// Bundles follows from Owned and the peers' interests, as of the last refresh.
	Bundles   []Bundle `json:"-"`
	followers []*Peer
	// shared is what the followers were last told.
	shared []byte
	// places and regions are where the table has filed it.
	places    message.Area
	regions   []RegionHandle
	reflected map[fom.AttributeHandle]time.Time // for update rates
	dirty     bool
}

// Holding is an attribute that the federate owns.
type Holding struct {
	Attribute fom.AttributeHandle
	SendMode
	Regions []RegionHandle `json:",omitempty"`
	// leaving is set while a call is under way that may give it to another.
	leaving bool
}

// Share is some attributes that one owner sends alike.
type Share struct {
	Owner      execution.Handle
	Attributes AttributeSet
	Transport  fom.TransportationHandle
	Area       message.Area `json:",omitempty"`
}

// Bundle is a share of the federate's own, with those who want some of it.
type Bundle struct {
	Share
	Order    fom.Order
	Audience []Listener
	regions  []RegionHandle
}

// Mode returns how the bundle is sent.
func (b *Bundle) Mode() SendMode { return SendMode{b.Order, b.Transport} }

// Listener is a peer with the attributes of a bundle that it wants.
type Listener struct {
	*Peer
	Attributes AttributeSet
}

// relevance is an attribute that somebody actively subscribes to.
type relevance struct {
	Attribute fom.AttributeHandle
	Rate      string `json:",omitempty"`
}

// place is where an attribute is in Owned, or would be. Unlike slices' search it copies no holding.
func (o *Object) place(a fom.AttributeHandle) int {
	return sort.Search(len(o.Owned), func(i int) bool { return o.Owned[i].Attribute >= a })
}

// Holding returns the federate's holding of an attribute, even while it is being divested, or nil.
func (o *Object) Holding(a fom.AttributeHandle) *Holding {
	if i := o.place(a); i < len(o.Owned) && o.Owned[i].Attribute == a {
		return &o.Owned[i]
	}
	return nil
}

func (o *Object) holds(a fom.AttributeHandle) bool { return o.Holding(a) != nil }
func (o *Object) lacks(a fom.AttributeHandle) bool { return o.Holding(a) == nil }

// Owns is false from the start of a divestiture, since the next owner may hear of it first.
func (o *Object) Owns(a fom.AttributeHandle) bool {
	h := o.Holding(a)
	return h != nil && !h.leaving
}

// OwnedSet returns the attributes for which Owns holds.
func (o *Object) OwnedSet() (set AttributeSet) {
	for _, h := range o.Owned {
		if !h.leaving {
			set = append(set, h.Attribute)
		}
	}
	return set
}

// Privilege returns the handle of HLAprivilegeToDeleteObject, the root class's only attribute.
func Privilege(class *fom.ObjectClass) fom.AttributeHandle { return class.Attributes()[0].Handle() }
