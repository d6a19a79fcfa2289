package exchange

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// This file has what an exchange shows to classic federates and taps, and what it takes from classic federates.

// Output is something that classic federates and taps may hear of.
type Output struct {
	// Op is Update, Delete or Interact. HandOver is an object that has left
	// this federate, and Register one that has come.
	Op    modelabi.Op
	Stamp vtime.Time
	// Event is the position of the event that caused it. No two outputs have the same.
	Event vtime.Key
	Class *Class
	// Origin is the federate at which the object was registered, and Serial its place among the objects there.
	Origin int
	Serial uint64
	Region ddm.Region // in the FOM's dimensions
	// Values are for ReadValues.
	Values []byte
}

func (x *Exchange) show(event vtime.Key, op modelabi.Op, stamp vtime.Time, object uint64, h ownedObject, values []byte) {
	if x.Plan.Federation == nil && !x.Tapped {
		return
	}
	origin := 0
	if object != 0 {
		origin = x.Plan.FederateOf(registrar(object))
	}
	b := wire.AppendUint(wire.AppendKey(wire.AppendUint(append(x.out[:0], byte(op)), stamp), event), h.class.number)
	x.out = wire.AppendBytes(h.region.Append(wire.AppendUint(wire.AppendUint(b, origin), h.serial)), values)
	x.Host.Show(x.out)
}

// ReadOutputs reads a series of what Host.Show was given.
func (s *Schema) ReadOutputs(data []byte) (all []Output) {
	for r := wire.NewReader(data); r.More(); {
		o := Output{modelabi.Op(r.Uint()), vtime.Time(r.Uint()), r.Key(), s.readClass(&r), int(r.Uint()), r.Uint(), ddm.Read(&r), r.Bytes()}
		renumber(o.Region, func(d fom.DimensionHandle) fom.DimensionHandle { return s.Dimensions[d].Handle() })
		all = append(all, o)
	}
	return all
}

func renumber(r ddm.Region, to func(fom.DimensionHandle) fom.DimensionHandle) {
	for i := range r {
		r[i].Dimension = to(r[i].Dimension)
	}
	slices.SortFunc(r, func(a, b ddm.Range) int { return cmp.Compare(a.Dimension, b.Dimension) })
}

// Input is a classic federate's update, deletion or interaction.
type Input struct {
	Op    modelabi.Op
	Stamp vtime.Time
	// Count orders the inputs of one time.
	Count  uint64
	Class  *Class
	Object uint64
	// Regions are in the FOM's dimensions. With none it is everywhere. There are at most MaxRegions.
	Regions []ddm.Region
	// Values are from AppendValues.
	Values []byte
}

// Event returns the event that brings an input to an exchange. It comes after
// what the entities have published for that time.
func (s *Schema) Event(in Input) (vtime.Key, []byte) {
	regions := make([]ddm.Region, max(len(in.Regions), 1))
	for i, r := range in.Regions {
		unknown := len(s.Dimensions) // these overlap only the default region
		regions[i] = slices.Clone(r)
		renumber(regions[i], func(h fom.DimensionHandle) fom.DimensionHandle {
			i := slices.IndexFunc(s.Dimensions, func(d *fom.Dimension) bool { return d.Handle() == h })
			if i < 0 {
				i, unknown = unknown, unknown+1
			}
			return fom.DimensionHandle(i)
		})
	}
	if in.Object != 0 {
		in.Object |= topBit
	}
	key := vtime.Key{Time: in.Stamp, Sender: plan.MaxEntities + plan.MaxFederates, Seq: in.Count}
	return key, appendPublished(nil, in.Op, in.Class, in.Object, regions, in.Values)
}
