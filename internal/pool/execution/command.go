package execution

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Command changes the registry. At most one field is set.
type Command struct {
	Create     *Create  `json:"create,omitempty"`
	Destroy    *Destroy `json:"destroy,omitempty"`
	Join       *Join    `json:"join,omitempty"`
	Move       *Move    `json:"move,omitempty"`
	Expire     *Expire  `json:"expire,omitempty"`
	Call       *Call    `json:"call,omitempty"`
	RemoveSave *SaveID  `json:"remove_save,omitempty"`
}

// Create creates a federation.
type Create struct {
	Token       uint64     `json:"token"`
	Name        string     `json:"name"`
	Time        vtime.Kind `json:"time"`
	Modules     [][]byte   `json:"modules"`
	AutoProvide bool       `json:"auto_provide"`
}

// Destroy destroys a federation.
type Destroy struct {
	Execution uint64 `json:"execution"`
}

// Join adds a member, or gives one that is lost a new incarnation.
type Join struct {
	Execution uint64      `json:"execution"`
	Token     uint64      `json:"token"`
	Host      wire.NodeID `json:"host"`
	// HostSince is the host's pool.Member.Since. A join that arrives after the host has gone down or restarted is refused.
	HostSince uint64 `json:"host_since"`
	Name      string `json:"name"`
	Type      string `json:"type"`
	// The sender has checked that Modules merge with the first Known modules of the federation.
	Modules    [][]byte      `json:"modules,omitempty"`
	Known      int           `json:"known"`
	AutoResign ResignAction  `json:"auto_resign"`
	Patience   time.Duration `json:"patience,omitempty"`
	Bridge     *Bridge       `json:"face,omitempty"`
	Clonable   bool          `json:"clonable,omitempty"`
	Roaming
}

// Expire resigns an incarnation that cannot go on, or a lost member that has not returned.
type Expire struct {
	Execution uint64 `json:"execution"`
	Member    Handle `json:"member"`
	Since     uint64 `json:"since"`
	Reason    string `json:"reason"`
	// Recoverable lets it return within its patience.
	Recoverable bool `json:"recoverable,omitempty"`
	// Unserved says only that its node has lost touch with it.
	Unserved bool `json:"unserved,omitempty"`
}

// Disconnected is the reason for which a federate that has not resigned is given up.
const Disconnected = "it disconnected without resigning"

// Call is a joined federate's use of a service. Its outcome is a Reply.
type Call struct {
	Execution uint64 `json:"execution"`
	Token     uint64 `json:"token"`
	Number    uint64 `json:"number"`
	Read      uint64 `json:"read"`
	Op        Op     `json:"op"`

	Label   string         `json:"label,omitempty"`
	Tag     []byte         `json:"tag,omitempty"`
	Handles []Handle       `json:"handles,omitempty"`
	Names   []string       `json:"names,omitempty"`
	Attempt uint64         `json:"attempt,omitempty"` // of the save or the restore that a step belongs to
	Success bool           `json:"success,omitempty"`
	Policy  Policy         `json:"policy,omitzero"`
	Action  ResignAction   `json:"action,omitempty"`
	Time    *vtime.Time    `json:"time,omitempty"`
	Sets    []AttributeSet `json:"lots,omitempty"`
	Removed uint64         `json:"removed,omitempty"`
}

// Op is a service. With none, a call only acknowledges notices.
type Op string

// The comments name the fields that each uses.
const (
	Resign         Op = "resign"           // Action, Names still in use, Label with the reason if it is forced to
	SetPolicy      Op = "set policy"       // Policy
	SetAutoResign  Op = "set auto resign"  // Action
	SetAutoProvide Op = "set auto provide" // Success
	RegisterPoint  Op = "register point"   // Label, Tag, Handles
	AchievePoint   Op = "achieve point"    // Label, Success
	ReserveNames   Op = "reserve names"    // Names
	ReleaseNames   Op = "release names"    // Names
	Removed        Op = "removed"          // Removed

	RequestSave     Op = "request save" // Label, Time
	ReadyToSave     Op = "ready to save"
	BeginSave       Op = "begin save"
	CompleteSave    Op = "complete save" // Success
	AbortSave       Op = "abort save"
	RequestRestore  Op = "request restore"  // Label
	CompleteRestore Op = "complete restore" // Success
	AbortRestore    Op = "abort restore"

	// These all use Sets and Tag.
	Divest             Op = "divest"
	Offer              Op = "offer"
	CancelOffer        Op = "cancel offer"
	ConfirmDivest      Op = "confirm divest"
	DivestIfWanted     Op = "divest if wanted"
	Acquire            Op = "acquire"
	AcquireIfAvailable Op = "acquire if available"
	CancelAcquire      Op = "cancel acquire"
	DenyRelease        Op = "deny release"
	Forget             Op = "forget" // the objects were deleted
)

// Context is what the registry needs to know of the rest of the pool.
type Context struct {
	Index uint64
	// HasCheckpoint reports whether a checkpoint set holds a stable line.
	HasCheckpoint func(checkpointSet uint64) bool
}

// change is the new version of a federation, while a command is applied.
type change struct {
	*Execution
	Context
	registry *Registry
}

// edit replaces a federation by a copy, applies f to that, and drops what no member needs any more.
func (r *Registry) edit(ctx Context, x *Execution, f func(*change)) {
	fresh := *x
	fresh.Version, fresh.Members, fresh.Notices = ctx.Index, slices.Clone(x.Members), slices.Clip(x.Notices)
	r.Executions = slices.Clone(r.Executions)
	r.Executions[slices.Index(r.Executions, x)] = &fresh
	c := &change{&fresh, ctx, r}
	f(c)
	c.updateAwaits()
	c.trim()
	c.trimDeleted()
}

func fault(name, format string, args ...any) *Fault {
	return &Fault{Name: name, Detail: fmt.Sprintf(format, args...)}
}

// Apply changes the receiver, but nothing that it points to. An error is a *Fault.
func (r *Registry) Apply(ctx Context, c *Command) error {
	var f *Fault
	switch {
	case c.Create != nil:
		f = r.create(ctx, c.Create)
	case c.Destroy != nil:
		f = r.destroy(c.Destroy.Execution)
	case c.Join != nil:
		f = r.join(ctx, c.Join)
	case c.Move != nil:
		r.move(ctx, c.Move)
	case c.Expire != nil:
		if x := r.ByID(c.Expire.Execution); x != nil && x.Member(c.Expire.Member) != nil && x.Member(c.Expire.Member).Since == c.Expire.Since {
			r.edit(ctx, x, func(x *change) { x.expire(*c.Expire) })
		}
	case c.Call != nil:
		if x := r.ByID(c.Call.Execution); x.Holder(c.Call.Token) != nil && x.Holder(c.Call.Token).Calls+1 == c.Call.Number {
			r.edit(ctx, x, func(x *change) { x.call(c.Call) })
		}
	case c.RemoveSave != nil:
		f = r.removeSave(*c.RemoveSave)
	}
	if f != nil {
		return f
	}
	return nil
}

func (c *change) call(call *Call) {
	m := c.Holder(call.Token)
	m.Calls, m.Read = call.Number, max(m.Read, min(call.Read, c.Trimmed+uint64(len(c.Notices))))
	reply := Notice{Kind: Reply, Token: call.Token, Call: call.Number}
	switch call.Op {
	case "":
	case Resign:
		if call.Label == "" { // otherwise it goes as a lost one does
			c.releaseNames(m.Handle, call.Names)
		}
		c.resign(m.Handle, call.Action, call.Label)
	case SetPolicy:
		m.Policy, c.Epoch = call.Policy, c.Index
		c.advanceSave()
	case SetAutoResign:
		m.AutoResign = call.Action
	case SetAutoProvide:
		c.AutoProvide = call.Success
	case RegisterPoint:
		c.registerPoint(m.Handle, call)
	case AchievePoint:
		c.achieve(m.Handle, call.Label, call.Success)
	case ReserveNames:
		c.reserve(m.Handle, call.Names)
	case ReleaseNames:
		c.dropNames(func(r Reservation) bool { return r.Holder == m.Handle && slices.Contains(call.Names, r.Name) })
	case Removed:
		m.Removed = max(m.Removed, min(call.Removed, c.Forgotten+uint64(len(c.Deleted))))
	case RequestSave, ReadyToSave, BeginSave, CompleteSave, AbortSave:
		reply.Fault = c.save(m, call)
	case RequestRestore, CompleteRestore, AbortRestore:
		reply.Fault = c.restore(m, call)
	default:
		reply.Attributes, reply.Fault = c.own(m.Handle, call)
	}
	c.announce(reply)
}
