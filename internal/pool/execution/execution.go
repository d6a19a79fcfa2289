package execution

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Limits. Together they keep a snapshot of the log within one message.
const (
	MaxExecutions = 256
	MaxMembers    = 1024
	MaxName       = 1024    // bytes in a name or a label
	MaxTag        = 1 << 16 // bytes in a tag that the log carries
	maxHandle     = 1<<24 - 1
	maxModules    = 12 << 20 // bytes, over all federations
	maxPoints     = 1024
	maxNames      = 200_000
	maxOwnerships = 100_000
	maxDeleted    = 100_000
	maxSaves      = 256
	maxNotices    = 1 << 16
)

// Handle identifies a joined federate, from 1. Package hla exports it and Object,
// so neither may have methods.
type Handle uint32

// Object identifies an object instance. Its high bits are the handle of the
// federate that registered it, which therefore needs nobody's consent.
type Object uint64

const objectBits = 40

// NewObject returns the handle of a federate's nth object.
func NewObject(registrar Handle, n uint64) Object { return Object(registrar)<<objectBits | Object(n) }

// Registrar returns the federate that registered an object.
func Registrar(o Object) Handle { return Handle(o >> objectBits) }

// MadeUpName returns the name of an object that was registered without one.
func MadeUpName(o Object) string { return "HLAobject" + strconv.FormatUint(uint64(o), 16) }

// Registry holds a pool's classic federations.
type Registry struct {
	Executions []*Execution `json:"executions,omitempty"` // by ID
	// Suspended federations have no live members, and are there to be copied for the branches of a run.
	Suspended []*Execution `json:"resting,omitempty"`
	// Saves outlive their federations, and are found by name.
	Saves             []*Save `json:"saves,omitempty"`
	LastCheckpointSet uint64  `json:"last_shelf,omitempty"`
}

// Execution is a federation execution.
type Execution struct {
	// ID is the index of the entry that created it, unless it is a copy, and Token identifies its creator's request.
	ID      uint64     `json:"id"`
	Token   uint64     `json:"token"`
	Name    string     `json:"name"`
	Time    vtime.Kind `json:"time"`
	Modules [][]byte   `json:"modules"` // see StoreModules
	// A copy has the name of its Origin, and of the Scenario that it was made for.
	Origin   string `json:"origin,omitempty"`
	Scenario string `json:"scenario,omitempty"`
	// Version is the index of the last change, and Epoch that of the last one
	// to the members, their hosts or their time policies.
	Version uint64   `json:"version"`
	Epoch   uint64   `json:"epoch"`
	Members []Member `json:"members"` // by handle
	Shared
	Saving    *Saving    `json:"saving,omitempty"`
	Restoring *Restoring `json:"restoring,omitempty"`

	// Notices holds those that some member may still need, oldest first.
	Notices []*Notice `json:"journal,omitempty"`
	// Trimmed is the number of notices before the first of Notices.
	Trimmed uint64 `json:"trimmed"`
}

// Shared is what a save keeps of a federation, besides its members.
type Shared struct {
	LastHandle  Handle             `json:"last_handle"`
	AutoProvide bool               `json:"auto_provide"`
	Points      []Point            `json:"points,omitempty"`
	Names       []Reservation      `json:"names,omitempty"` // by name
	Ownerships  []*ObjectOwnership `json:"deeds,omitempty"` // by object
	// Deleted lists the objects that were deleted while others owned a part, until
	// no member knows them. Forgotten is the number of those before its first.
	Deleted   []Object `json:"deleted,omitempty"`
	Forgotten uint64   `json:"forgotten,omitempty"`
}

// Member is a joined federate.
type Member struct {
	Identity
	// Token is the secret of its present incarnation, and Since the index at
	// which that began. Host is 0 while it is lost and may still return.
	Token uint64      `json:"token"`
	Since uint64      `json:"since"`
	Host  wire.NodeID `json:"host"`
	// Calls counts the incarnation's calls, so that each is applied once.
	Calls uint64 `json:"calls"`
	// Read counts the notices that it will never need again.
	Read uint64 `json:"read"`
	// Removed counts the Deleted objects that it will never know again.
	Removed    uint64       `json:"removed,omitempty"`
	AutoResign ResignAction `json:"auto_resign"`
	// Patience is how long it is waited for when lost, if it has a checkpoint in its CheckpointSet.
	Patience      time.Duration `json:"patience,omitempty"`
	CheckpointSet uint64        `json:"shelf,omitempty"`
	Stage         Stage         `json:"stage,omitempty"`
	Roaming
	// Clonable is set if its program starts its clones. A clone's CheckpointSet begins as a copy of Seed.
	Clonable bool   `json:"clonable,omitempty"`
	Seed     uint64 `json:"seed,omitempty"`
	// Run is set if it is the bridge of a managed federate of that run.
	Run uint64 `json:"run,omitempty"`
	// Awaits names the federates that a bridge is still waiting for.
	Awaits []string `json:"awaits,omitempty"`
	// Loss tells a bridge of the latest loss, since it joined, of a member that Feeds.
	Loss *Loss `json:"loss,omitempty"`
	// As is its index among the saved members, during a restore.
	As int `json:"as,omitempty"`
}

// Lost reports whether the federation waits for it to connect or be started again.
func (m Member) Lost() bool { return m.Host == 0 || m.Away }

// Identity is what a save keeps of a member.
type Identity struct {
	Handle Handle `json:"handle"`
	Name   string `json:"name"`
	Type   string `json:"type"`
	Policy
}

// Policy is a member's part in time management.
type Policy struct {
	Regulating  bool `json:"regulating,omitempty"`
	Constrained bool `json:"constrained,omitempty"`
	// Lookahead is the least lookahead that it may use without telling the others.
	Lookahead vtime.Time `json:"lookahead,omitempty"`
	// Feeds is set before it first sends to a run of models in time stamp order.
	Feeds bool `json:"feeds,omitempty"`
}

// ResignAction is a set of the things done for a federate that resigns.
type ResignAction uint8

// They are done in this order. Whatever is left is divested in any case.
const (
	CancelAcquisitions ResignAction = 1 << iota
	DeleteObjects
	DivestAttributes
)

// Fault is an exception of the standard, with its cause.
type Fault struct {
	Name   string `json:"name"`
	Detail string `json:"detail"`
}

func (f *Fault) Error() string { return f.Name + ": " + f.Detail }

// Execution returns the federation with a name, or nil.
func (r *Registry) Execution(name string) *Execution {
	if i := slices.IndexFunc(r.Executions, func(x *Execution) bool { return x.Name == name }); i >= 0 {
		return r.Executions[i]
	}
	return nil
}

// ByID returns the federation with an ID, or nil.
func (r *Registry) ByID(id uint64) *Execution {
	if i, ok := slices.BinarySearchFunc(r.Executions, id, func(x *Execution, id uint64) int { return cmp.Compare(x.ID, id) }); ok {
		return r.Executions[i]
	}
	return nil
}

// Member returns the member with a handle, or nil.
func (x *Execution) Member(h Handle) *Member {
	if i, ok := slices.BinarySearchFunc(x.Members, h, func(m Member, h Handle) int { return cmp.Compare(m.Handle, h) }); ok {
		return &x.Members[i]
	}
	return nil
}

// Named returns the member with a name, or nil.
func (x *Execution) Named(name string) *Member {
	return x.find(func(m Member) bool { return m.Name == name })
}

// Holder returns the live member that has a token, or nil. The receiver may be nil.
func (x *Execution) Holder(token uint64) *Member {
	if x == nil {
		return nil
	}
	return x.find(func(m Member) bool { return m.Token == token && m.Host != 0 })
}

func (x *Execution) find(match func(Member) bool) *Member {
	if i := slices.IndexFunc(x.Members, match); i >= 0 {
		return &x.Members[i]
	}
	return nil
}

// NoticesAfter returns the notices after the first read that there have ever been.
func (x *Execution) NoticesAfter(read uint64) []*Notice {
	return x.Notices[min(max(read, x.Trimmed)-x.Trimmed, uint64(len(x.Notices))):]
}
