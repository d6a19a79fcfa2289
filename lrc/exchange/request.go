package exchange

import (
	"fmt"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// MaxRegions is the most regions in one subscription or message.
const MaxRegions = 1 << 14

// An event for an exchange starts with its kind.
const (
	requested  = iota // by an entity here: op, class, object, entity, regions, values
	published         // regions, op, class, object, values
	handedOver        // object, ownedObject, values
	switched          // class, regions
	announced         // federate, class, whether added, cells
	kinds
)

// An entity's number and its send count fit one word together, which names an
// object and orders what an entity hears.
const (
	seqBits = 35
	topBit  = 1 << 63
)

func pack(key vtime.Key) uint64 { return (uint64(key.Sender)+1)<<seqBits | key.Seq }

// registrar returns the entity that registered an object.
func registrar(object uint64) uint32 { return uint32(object>>seqBits) - 1 }

// An object is written in two parts, which are shorter than one.
func appendObject(b []byte, object uint64) []byte {
	return wire.AppendUint(wire.AppendUint(b, object>>seqBits), object&(1<<seqBits-1))
}

func readObject(r *wire.Reader) uint64 { return r.Uint()<<seqBits | r.Uint() }

func violate(format string, args ...any) {
	panic(modelabi.Violation(fmt.Sprintf(format, args...)))
}

// AppendRequest appends the event that carries a request to the exchange, at
// position key, from an entity of a group. It returns the request's object, and
// panics with a Violation if the request breaks a rule.
func (s *Schema) AppendRequest(b []byte, from *Binding, group plan.Range, key vtime.Key, r *modelabi.Request) (_ []byte, object uint64) {
	c := from.classes[r.Class]
	switch {
	case key.Seq >= 1<<seqBits:
		violate("used a class after 2^%d sends, which is the limit; spread the work over more entities", seqBits)
	case len(r.Sizes) > MaxRegions:
		violate("subscribed to %s with %d regions; the limit is %d", c.name, len(r.Sizes), MaxRegions)
	case uint(r.To) >= uint(group.Entities):
		violate("handed an object over to entity %d, but the entities are 0 to %d", r.To, int(group.Entities)-1)
	}
	object = r.Object
	if r.Op == modelabi.Register {
		object = pack(key)
	}
	b = appendObject(wire.AppendUint(append(b, requested, byte(r.Op)), c.number), object)
	b = wire.AppendUint(wire.AppendUint(b, group.First+uint32(r.To)), len(r.Sizes))
	ranges := r.Ranges
	for _, size := range r.Sizes {
		b, ranges = s.appendRegion(b, c, ranges[:size]), ranges[size:]
	}
	if r.Value != nil {
		var err error
		if b, err = c.encode(b, r.Value); err != nil {
			violate("sent a value that its FOM does not allow: %v", err)
		}
	}
	return b, object
}

func (s *Schema) appendRegion(b []byte, c boundClass, ranges []modelabi.Range) []byte {
	if len(ranges) == 0 {
		return ddm.Region(nil).Append(b)
	}
	if len(ranges) != len(c.axes) {
		violate("used a region of %d ranges for %s, which has %d dimensions in this model", len(ranges), c.name, len(c.axes))
	}
	region := make(ddm.Region, 0, maxDimensions)
	for _, a := range c.axes {
		x, d := ranges[a.position], s.Dimensions[a.dimension]
		lower, upper := uint64(max(x.Lower, 0)), min(uint64(max(x.Upper, 0)), d.UpperBound())
		if lower >= upper {
			violate("used the range [%d, %d) for %s, which holds no value of that dimension, [0, %d)", x.Lower, x.Upper, d.Name(), d.UpperBound())
		}
		region = append(region, ddm.Range{Dimension: fom.DimensionHandle(a.dimension), Lower: lower, Upper: upper})
	}
	return region.Append(b)
}

func readRegions(r *wire.Reader) []ddm.Region {
	regions := make([]ddm.Region, r.Below(min(MaxRegions, len(r.Rest()))+1))
	for i := range regions {
		regions[i] = ddm.Read(r)
	}
	return regions
}

func appendRegions(b []byte, regions []ddm.Region) []byte {
	b = wire.AppendUint(b, len(regions))
	for _, region := range regions {
		b = region.Append(b)
	}
	return b
}

func appendNotice(b []byte, op modelabi.Op, c *Class, object uint64, values []byte) []byte {
	return append(appendObject(wire.AppendUint(append(b, byte(op)), c.number), object), values...)
}

// ReadNotice reads an event that an exchange delivered to an entity of a model.
func (s *Schema) ReadNotice(to *Binding, data []byte) modelabi.Notice {
	r := wire.NewReader(data)
	op, c, object := modelabi.Op(r.Below(int(modelabi.Ops))), s.readClass(&r), readObject(&r)
	mustRead(&r)
	values := r.Rest()
	return modelabi.Notice{Op: op, Class: to.local[c], Object: object, Decode: func(pointer any) {
		if err := c.decode(values, pointer); err != nil {
			violate("received a value that it cannot read: %v", err)
		}
	}}
}

func (s *Schema) readClass(r *wire.Reader) *Class { return s.Classes[r.Below(len(s.Classes))] }

func mustRead(r *wire.Reader) {
	if r.Err() != nil {
		violate("met a message about a class that is %v", r.Err())
	}
}
