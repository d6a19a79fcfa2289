package classic

import (
	"encoding/json"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Parts are those of an LRC that a [State] keeps, with the view that they read.
type Parts struct {
	View    *service.View
	Time    *timing.Manager
	Objects *objects.Manager
	Points  *Points
	marker  *recovery.Marker
}

// mesh is nil until the federate has its state. A restore replaces it.
func (p *Parts) mesh() *channel.Mesh { return p.Objects.Peers.Mesh }

// image points into the parts, and so lays them out in JSON. The names of all
// fields in it, however deep, are part of the stored format.
type image struct {
	Clock      *timing.Clock
	Outbox     outboxImage
	Declared   declaredImage
	Regions    *objects.Regions
	Objects    *objects.Table
	Queues     *timing.Queues
	Peers      *map[execution.Handle]*objects.Peer
	Points     *map[string][]*point
	History    *[]*timing.Snapshot
	Spoiled    *vtime.Time
	Sends      *marks.Sender
	Registered *[]string
}

type outboxImage struct {
	*timing.Outbox
	Doomed *[]objects.Doomed
}

type declaredImage struct {
	*objects.Declarations
	*objects.Subscriptions
}

func (p *Parts) image() *image {
	t, o := p.Time, p.Objects
	return &image{
		Clock: &t.Clock, Outbox: outboxImage{&t.Outbox, &o.Doomed}, Queues: &t.Queues, History: &t.History.Snapshots, Spoiled: &t.History.Invalid,
		Declared: declaredImage{&o.Declarations, &o.Subscriptions}, Regions: &o.Regions, Objects: &o.Table, Peers: &o.Peers.All,
		Points: &p.Points.open, Registered: &p.Points.registered, Sends: &p.marker.Sends,
	}
}

func (p *Parts) reset() {
	p.Time.Reset()
	p.Objects.Reset()
	p.marker.Reset()
	p.Points.open, p.Points.registered = map[string][]*point{}, nil
}

// capture returns the parts' state, with the user's. That is all that a save needs.
func (p *Parts) capture(user []byte) *State {
	p.Objects.Scope.Refresh()
	settled := recovery.Settlement{Marks: p.marker.Settlement.Marks, Deliveries: p.marker.Order.Had.End()}
	return &State{header{Format: stateFormat, User: user, Image: mustMarshal(p.image()), Settled: settled}, p.Time.Queues.Clone()}
}

// checkpoint is capture for a restart. It adds the channels, and has them record what comes next.
func (p *Parts) checkpoint(user []byte) *State {
	settled := p.marker.Settle()
	s := p.capture(user)
	s.Mesh = p.mesh().Capture()
	if settled {
		s.Settled.Marks = s.Mesh.Last
	}
	p.marker.Settlement = s.Settled
	return s
}

// load replaces the parts' state. If the LRC goes back in time by that, the
// others must be told the batch after which its history forks.
func (p *Parts) load(s *State, fork *channel.Tag) error {
	p.reset()
	if err := json.Unmarshal(s.Image, p.image()); err != nil {
		return err
	}
	p.Time.Queues.Replace(s.messages.Clone())
	p.Time.Others.LBTS = p.Time.Horizon()
	p.marker.Settlement, p.marker.Fork = s.Settled, fork
	p.marker.Order.Had.First, p.marker.Order.Ahead = s.Settled.Deliveries, s.Ahead
	return p.Objects.Reindex()
}
