package exchange

import (
	"cmp"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Size returns about how many bytes of memory the exchange holds.
func (x *Exchange) Size() int64 {
	const itemCost = 160
	items := len(x.owned)
	for i := range x.subscribers {
		t := &x.subscribers[i]
		items += t.indexed + len(t.cells) + len(t.theirs)
	}
	return itemCost * int64(items)
}

// AppendState appends the exchange's part of a checkpoint. Equal states give equal bytes.
func (x *Exchange) AppendState(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(b, x.registered), len(x.owned))
	for _, object := range slices.Sorted(maps.Keys(x.owned)) {
		b = x.owned[object].append(appendObject(b, object))
	}
	for i := range x.subscribers {
		t := &x.subscribers[i]
		b = wire.AppendUint(b, len(t.regions))
		for _, entity := range slices.Sorted(maps.Keys(t.regions)) {
			b = appendRegions(wire.AppendUint(b, entity), t.regions[entity])
		}
		b = wire.AppendUint(b, len(t.cells))
		for _, cell := range slices.Sorted(maps.Keys(t.cells)) {
			b = wire.AppendUint(append(b, cell...), t.cells[cell])
		}
		b = wire.AppendUint(b, len(t.theirs))
		for _, c := range slices.SortedFunc(maps.Keys(t.theirs), func(a, b peerCell) int {
			return cmp.Or(a.federate-b.federate, cmp.Compare(a.cell, b.cell))
		}) {
			b = append(wire.AppendUint(b, c.federate), c.cell...)
		}
	}
	return b
}

// Restore reads what AppendState wrote into a new exchange. A fault fails r.
func (x *Exchange) Restore(r *wire.Reader) {
	x.registered = r.Uint()
	for range r.Count() {
		object := readObject(r)
		x.owned[object] = x.readOwnedObject(r)
	}
	for i := range x.subscribers {
		t := &x.subscribers[i]
		for range r.Count() {
			t.replace(x.readEntity(r), readRegions(r))
		}
		for range r.Count() {
			cell := string(ddm.Read(r).Append(nil))
			t.count(cell, int(r.Uint32()))
		}
		for range r.Count() {
			t.mark(r.Below(len(x.Plan.Federates)), ddm.Read(r), true)
		}
	}
}

func (h ownedObject) append(b []byte) []byte {
	return wire.AppendUint(h.region.Append(wire.AppendUint(wire.AppendUint(b, h.owner), h.class.number)), h.serial)
}

func (x *Exchange) readOwnedObject(r *wire.Reader) ownedObject {
	return ownedObject{x.readEntity(r), x.Schema.readClass(r), ddm.Read(r), r.Uint()}
}

// readEntity reads the number of an entity of this federate.
func (x *Exchange) readEntity(r *wire.Reader) uint32 {
	entity := r.Uint32()
	if !x.Plan.Federates[x.Federate].Contains(entity) {
		r.Fail()
	}
	return entity
}
