package execution

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// Kind is a sort of notice.
type Kind string

// The comments name the fields that each kind uses.
const (
	Reply    Kind = "reply"    // Token, Call, Fault, Attributes
	Resigned Kind = "resigned" // By, Label (its name), Action, Reason if it was lost

	PointRegistered Kind = "point registered" // Label, Reason if it failed
	PointAnnounced  Kind = "point announced"  // Label, Tag
	Synchronized    Kind = "synchronized"     // Label, Handles that failed
	NamesReserved   Kind = "names reserved"   // Names, Reason if it failed

	SaveScheduled    Kind = "save scheduled"    // Label, Time
	SaveInitiated    Kind = "save initiated"    // Label, Time
	SaveStoring      Kind = "save storing"      // CheckpointSet
	SaveEnded        Kind = "save ended"        // Reason if it failed
	RestoreAnswered  Kind = "restore answered"  // Label, Reason if it failed
	RestoreInitiated Kind = "restore initiated" // Label, CheckpointSet, Place, Names and Handles as saved
	RestoreEnded     Kind = "restore ended"     // Reason if it failed

	// These all have Object and Attributes.
	Owned           Kind = "owned"   // By, or 0 for nobody; Tag
	Offered         Kind = "offered" // By, Tag
	ReleaseWanted   Kind = "release wanted"
	DivestWanted    Kind = "divest wanted"
	Unavailable     Kind = "unavailable"
	AcquireCanceled Kind = "acquire canceled"
)

// Notice tells federates of a change.
type Notice struct {
	Kind Kind `json:"kind"`
	// To is nil if it is for all.
	To            []Handle     `json:"to,omitempty"`
	By            Handle       `json:"by,omitempty"`
	Label         string       `json:"label,omitempty"`
	Reason        string       `json:"reason,omitempty"`
	Tag           []byte       `json:"tag,omitempty"`
	Handles       []Handle     `json:"handles,omitempty"`
	Names         []string     `json:"names,omitempty"`
	Object        Object       `json:"object,omitempty"`
	Attributes    []uint64     `json:"attributes,omitempty"`
	Time          *vtime.Time  `json:"time,omitempty"`
	Action        ResignAction `json:"action,omitempty"`
	CheckpointSet uint64       `json:"shelf,omitempty"`
	Place         int          `json:"place,omitempty"`
	Token         uint64       `json:"token,omitempty"`
	Call          uint64       `json:"call,omitempty"`
	Fault         *Fault       `json:"fault,omitempty"`
}

// For reports whether a federate is to read the notice.
func (n *Notice) For(h Handle) bool { return n.To == nil || slices.Contains(n.To, h) }

func (c *change) tell(to Handle, n Notice) {
	n.To = []Handle{to}
	c.announce(n)
}

func (c *change) announce(n Notice) { c.Notices = append(c.Notices, &n) }

// trim drops the notices that every member has read.
func (c *change) trim() {
	end := c.Trimmed + uint64(len(c.Notices))
	if i := slices.IndexFunc(c.Members, func(m Member) bool { return m.Read+maxNotices < end }); i >= 0 {
		c.resign(c.Members[i].Handle, c.Members[i].AutoResign, "it went too long without a checkpoint")
	}
	for _, m := range c.Members {
		end = min(end, m.Read)
	}
	if end > c.Trimmed {
		c.Notices, c.Trimmed = c.Notices[end-c.Trimmed:], end
	}
}
