package objects

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/datagram"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Peer is what an LRC knows of another member. Each package that deals with
// members has its own part of it, so that a message needs one look-up.
type Peer struct {
	Handle execution.Handle
	// Channel is nil until the peer is linked.
	Channel *channel.Channel `json:"-"`

	peerInterests
	// Transports has the interaction classes that it does not send as the FOM says.
	Transports map[fom.InteractionClassHandle]fom.TransportationHandle `json:",omitempty"`

	timing.Sender
	marks.Peer
	Outflow datagram.Outflow `json:"-"`
	Inflow  datagram.Inflow  `json:"-"`
}

// Peers is the other members, and the channels to them.
type Peers struct {
	Mesh *channel.Mesh
	All  map[execution.Handle]*Peer
	// Linked are those that have a channel, in the order of their handles.
	Linked []*Peer
}

// Get returns a peer, and adds it if it is new.
func (ps *Peers) Get(h execution.Handle) *Peer {
	if ps.All[h] == nil {
		ps.All[h] = &Peer{Handle: h}
	}
	return ps.All[h]
}

func (ps *Peers) remove(h execution.Handle) {
	delete(ps.All, h)
	ps.Linked = slices.DeleteFunc(ps.Linked, func(p *Peer) bool { return p.Handle == h })
}

func (ps *Peers) tellAll(kind byte, body []byte) {
	for _, p := range ps.Linked {
		message.Put(p.Channel, kind, body)
	}
}

// ResendDatagrams has all best-effort messages so far arrive before what is sent next.
func (ps *Peers) ResendDatagrams() {
	for _, p := range ps.Linked {
		p.Outflow.Resend(p.Channel)
	}
}
