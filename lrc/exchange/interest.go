package exchange

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	// announcementSize is where a list of cells is continued in another event.
	announcementSize = 64 << 10
	// idleFactor is how many cells without a region are kept for each that has
	// one. Regions that move about in one area then soon need no announcements.
	idleFactor = 4
)

// subscribers is who subscribes to one class, here and at the peers. A cell is named by its encoding.
type subscribers struct {
	regions map[uint32][]ddm.Region // in force, by entity
	exact   ddm.Index[uint32]
	indexed int // the number of regions in exact
	// cells counts the regions, in force or to come, that touch each cell that
	// the peers know of. Active is the number of counts above 0.
	cells  map[string]int
	active int

	// theirs holds the cells that the peers have announced, and interested indexes them.
	theirs     map[peerCell]bool
	interested ddm.Index[int]
}

type peerCell struct {
	federate int
	cell     string
}

func (x *Exchange) subscribe(c *Class, now, due vtime.Key, regions []ddm.Region) {
	x.cover(c, regions, 1)
	if now.Time == 0 {
		x.switchTo(c, now.Sender, regions)
		return
	}
	// The switch comes after the updates that are due at its time: with floats, one that
	// was sent before the cells were known can be rounded to that time.
	due.Time, due.Depth = x.Plan.Time.Add(due.Time, x.Plan.Latency), 1
	x.out = appendRegions(wire.AppendUint(append(x.out[:0], switched), c.number), regions)
	x.Host.Post(x.Federate, due, x.out)
}

func (x *Exchange) switchTo(c *Class, entity uint32, regions []ddm.Region) {
	t := &x.subscribers[c.number]
	old := t.replace(entity, regions)
	x.Host.OnRollback(func() { t.replace(entity, old) })
	x.cover(c, old, -1)
}

func (t *subscribers) replace(entity uint32, regions []ddm.Region) (old []ddm.Region) {
	old = t.regions[entity]
	t.indexed += len(regions) - len(old)
	for _, r := range old {
		t.exact.Remove(r, entity)
	}
	for _, r := range regions {
		t.exact.Add(r, entity)
	}
	t.regions[entity] = regions
	if len(regions) == 0 {
		delete(t.regions, entity)
	}
	return old
}

// cover adds change to the counts of some regions' cells, and tells the peers of the cells that are new or given up.
func (x *Exchange) cover(c *Class, regions []ddm.Region, change int) {
	if len(x.Peers) == 0 {
		return
	}
	t := &x.subscribers[c.number]
	var cells, changed []string
	for _, r := range regions {
		for cell := range r.CoarseCells() {
			cells = append(cells, string(cell.Append(make([]byte, 0, 64))))
		}
	}
	for _, cell := range cells {
		if _, known := t.cells[cell]; !known {
			changed = append(changed, cell)
		}
		t.count(cell, change)
	}
	if change < 0 && len(t.cells)-t.active > idleFactor*t.active {
		for _, cell := range slices.Sorted(maps.Keys(t.cells)) {
			if t.cells[cell] == 0 {
				changed = append(changed, cell)
				delete(t.cells, cell)
			}
		}
	}
	x.Host.OnRollback(func() {
		for _, cell := range cells {
			t.count(cell, -change)
		}
		for _, cell := range changed {
			t.count(cell, 0)
			if change > 0 {
				delete(t.cells, cell)
			}
		}
	})
	x.announce(c, changed, change > 0)
}

func (t *subscribers) count(cell string, change int) {
	n := t.cells[cell]
	t.cells[cell] = n + change
	t.active += min(n+change, 1) - min(n, 1)
}

func (x *Exchange) announce(c *Class, cells []string, added bool) {
	for len(cells) > 0 {
		x.out = wire.AppendBool(wire.AppendUint(wire.AppendUint(append(x.out[:0], announced), x.Federate), c.number), added)
		for ; len(cells) > 0 && len(x.out) < announcementSize; cells = cells[1:] {
			x.out = append(x.out, cells[0]...)
		}
		key := x.Host.Stamp(x.Plan.Latency)
		for _, peer := range x.Peers {
			x.Host.Post(peer, key, x.out)
		}
	}
}

// learn takes a peer's announcement. In speculation one may come before the
// one that it reverses, and then changes nothing.
func (x *Exchange) learn(r *wire.Reader) {
	federate, t, added := r.Below(len(x.Plan.Federates)), &x.subscribers[x.Schema.readClass(r).number], r.Bool()
	for r.More() {
		cell := ddm.Read(r)
		mustRead(r)
		if t.mark(federate, cell, added) {
			x.Host.OnRollback(func() { t.mark(federate, cell, !added) })
		}
	}
}

// mark adds or removes a peer's cell, and reports whether that has changed anything.
func (t *subscribers) mark(federate int, cell ddm.Region, present bool) bool {
	key := peerCell{federate, string(cell.Append(nil))}
	switch {
	case t.theirs[key] == present:
		return false
	case present:
		t.theirs[key] = true
		t.interested.Add(cell, federate)
	default:
		delete(t.theirs, key)
		t.interested.Remove(cell, federate)
	}
	return true
}
