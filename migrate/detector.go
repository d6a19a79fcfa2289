package migrate

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// A member that has been quiet for this many ticks has missed several heartbeats.
const doubtTicks = 6

// Detector is a failure detector. It may be wrong: a node that is declared
// down loses its federates and comes back as if it had restarted.
type Detector struct {
	self    wire.NodeID
	timeout int
	now     int
	ledAt   int
	nodes   map[wire.NodeID]*contact
}

// contact is what is known of one node.
type contact struct {
	since          int // when it was last heard, or first asked about
	heard, refuses bool
}

// NewDetector makes a detector that allows a silence of timeout ticks.
func NewDetector(self wire.NodeID, timeout int) *Detector {
	return &Detector{self: self, timeout: timeout, nodes: map[wire.NodeID]*contact{}}
}

func (d *Detector) contact(id wire.NodeID) *contact {
	if id == d.self {
		return &contact{since: d.now, heard: true}
	}
	if d.nodes[id] == nil {
		d.nodes[id] = &contact{since: d.now}
	}
	return d.nodes[id]
}

// Tick advances the detector's time.
func (d *Detector) Tick() { d.now++ }

// Heard notes a message from a node, and reports whether it was not Responsive before.
func (d *Detector) Heard(id wire.NodeID) bool {
	doubted := !d.Responsive(id)
	*d.contact(id) = contact{since: d.now, heard: true}
	return doubted
}

// Refused notes that a node's machine has refused a connection, which means
// that the process is gone and there is no need to wait out the time-out.
func (d *Detector) Refused(id wire.NodeID) { d.contact(id).refuses = true }

// Lead starts the clocks anew for a new leader, since followers do not talk to
// each other. The previous leader's clock keeps running, since this node did hear from it.
func (d *Detector) Lead(previous wire.NodeID) {
	d.ledAt = d.now
	maps.DeleteFunc(d.nodes, func(id wire.NodeID, _ *contact) bool { return id != previous })
}

// Responsive reports whether there is no reason to doubt a node.
func (d *Detector) Responsive(id wire.NodeID) bool {
	c := d.contact(id)
	return c.heard && !c.refuses && d.now-c.since < doubtTicks
}

// Informed reports whether a new leader has heard everybody, or waited long enough.
func (d *Detector) Informed(roster *pool.Roster) bool {
	return d.now-d.ledAt >= doubtTicks ||
		!slices.ContainsFunc(roster.Members, func(m *pool.Member) bool { return m.Presence == pool.Up && !d.Responsive(m.ID) })
}

// Failures returns a command for each member that has failed.
func (d *Detector) Failures(roster *pool.Roster) (commands []pool.Command) {
	for _, m := range roster.Members {
		up, joining := m.Presence == pool.Up, m.Presence == pool.Joining
		if c := d.contact(m.ID); up && c.refuses || (up || joining) && d.now-c.since >= d.timeout {
			commands = append(commands, pool.Command{Depart: &pool.Depart{Node: m.ID, Since: m.Since, Presence: pool.Down}})
		}
	}
	return commands
}
