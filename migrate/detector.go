// Package migrate decides that a node has failed, and where federates run. It
// does no I/O: the log's leader feeds it and proposes the commands it returns.
package migrate

import (
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// A member that has been quiet for this many ticks has missed several heartbeats.
const doubtTicks = 6

// Detector is a failure detector. It may be wrong: a node that is declared
// down loses its federates and comes back as if it had restarted.
type Detector struct {
	self    wire.NodeID
	timeout int
	now     int
	heard   map[wire.NodeID]int
	refuses map[wire.NodeID]bool
}

// NewDetector makes a detector that allows a silence of timeout ticks.
func NewDetector(self wire.NodeID, timeout int) *Detector {
	return &Detector{self: self, timeout: timeout, heard: map[wire.NodeID]int{}, refuses: map[wire.NodeID]bool{}}
}

// Tick advances the detector's time.
func (d *Detector) Tick() { d.now++ }

// Heard notes a message from a node.
func (d *Detector) Heard(id wire.NodeID) {
	d.heard[id] = d.now
	delete(d.refuses, id)
}

// Refused notes that a node's machine has refused a connection, which means
// that the process is gone and there is no need to wait out the time-out.
func (d *Detector) Refused(id wire.NodeID) { d.refuses[id] = true }

// Lead starts the clocks anew for a new leader, since followers do not talk to
// each other. The leader before has had its time.
func (d *Detector) Lead(previous wire.NodeID) {
	last, known := d.heard[previous]
	if clear(d.heard); known {
		d.heard[previous] = last
	}
}

// Silence returns the ticks since a node was heard, or first asked about.
func (d *Detector) Silence(id wire.NodeID) int {
	last, ok := d.heard[id]
	if !ok || id == d.self {
		d.heard[id] = d.now
		return 0
	}
	return d.now - last
}

// Responsive reports whether there is no reason to doubt a node.
func (d *Detector) Responsive(id wire.NodeID) bool {
	return !d.refuses[id] && d.Silence(id) < min(doubtTicks, d.timeout)
}

// Failures returns a command for each member that has failed.
func (d *Detector) Failures(roster *pool.Roster) (commands []pool.Command) {
	for _, m := range roster.Members {
		up, joining := m.Presence == pool.Up, m.Presence == pool.Joining
		if up && d.refuses[m.ID] || (up || joining) && d.Silence(m.ID) >= d.timeout {
			commands = append(commands, pool.Command{Depart: &pool.Depart{Node: m.ID, Since: m.Since, Presence: pool.Down}})
		}
	}
	return commands
}
