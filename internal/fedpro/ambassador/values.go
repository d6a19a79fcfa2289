package ambassador

import (
	"encoding/binary"
	"math"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// A handle is its number, big-endian, as in the management object model. Bytes
// that are no handle read as 0, which the services refuse under the right name.

type number interface{ ~uint32 | ~uint64 }

func isWide[H number]() bool { return uint64(^H(0)) > math.MaxUint32 }

func handle[H number](h H) *pb.Handle {
	if isWide[H]() {
		return &pb.Handle{Data: binary.BigEndian.AppendUint64(nil, uint64(h))}
	}
	return &pb.Handle{Data: binary.BigEndian.AppendUint32(nil, uint32(h))}
}

func read[H number](h *pb.Handle) H {
	switch data := h.GetData(); {
	case len(data) == 8 && isWide[H]():
		return H(binary.BigEndian.Uint64(data))
	case len(data) == 4 && !isWide[H]():
		return H(binary.BigEndian.Uint32(data))
	}
	return 0
}

var (
	federateOf    = read[hla.FederateHandle]
	objectOf      = read[hla.ObjectHandle]
	classOf       = read[fom.ObjectClassHandle]
	attributeOf   = read[fom.AttributeHandle]
	interactionOf = read[fom.InteractionClassHandle]
	dimensionOf   = read[fom.DimensionHandle]
	transportOf   = read[fom.TransportationHandle]
)

func each[From, To any](list []From, convert func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}

func handles[H number](list []H) *pb.Handles { return &pb.Handles{Handles: each(list, handle)} }

func attributesOf(set *pb.Handles) []fom.AttributeHandle { return each(set.GetHandles(), attributeOf) }

func ofHandle[H number](h H, err error) (*pb.OfHandle, error) {
	return &pb.OfHandle{Handle: handle(h)}, err
}

// A region's handle starts with that of its federate, since each numbers its own.
func (a *Ambassador) region(h hla.RegionHandle) *pb.Handle {
	return &pb.Handle{Data: append(handle(a.fed.Self().Handle).Data, handle(h).Data...)}
}

func (a *Ambassador) regionOf(h *pb.Handle) hla.RegionHandle {
	data := h.GetData()
	if len(data) != 4+8 {
		return 0
	} else if hla.FederateHandle(binary.BigEndian.Uint32(data)) != a.fed.Self().Handle {
		a.foreignRegion = true
		return 0
	}
	return hla.RegionHandle(binary.BigEndian.Uint64(data[4:]))
}

func (a *Ambassador) regionsOf(set *pb.Handles) []hla.RegionHandle {
	return each(set.GetHandles(), a.regionOf)
}

// A retraction's handle is its sender, the two halves of its count, and its time. The client
// for Java compares only the second word, so each sender's low halves start far from the others'.
const retractionSpread = 0x9e3779b1

// retraction is nil for the zero one.
func (a *Ambassador) retraction(r hla.Retraction) *pb.Handle {
	if r.From == 0 {
		return nil
	}
	data := binary.BigEndian.AppendUint32(handle(r.From).Data, uint32(r.Count)+uint32(r.From)*retractionSpread)
	return &pb.Handle{Data: append(binary.BigEndian.AppendUint32(data, uint32(r.Count>>32)), a.time(r.Time).GetData()...)}
}

func (a *Ambassador) retractionOf(h *pb.Handle) hla.Retraction {
	data := h.GetData()
	if len(data) != 3*4+8 {
		return hla.Retraction{}
	}
	from, low, high := binary.BigEndian.Uint32(data), binary.BigEndian.Uint32(data[4:]), binary.BigEndian.Uint32(data[8:])
	count := uint64(high)<<32 | uint64(low-from*retractionSpread)
	return hla.Retraction{From: hla.FederateHandle(from), Count: count, Time: a.timeOf(&pb.Time{Data: data[12:]})}
}

// time is nil for hla.Untimed.
func (a *Ambassador) time(t hla.Time) *pb.Time {
	bits := math.Float64bits(t.Float())
	if t == hla.Untimed {
		return nil
	} else if a.Time == hla.IntegerTime {
		bits = uint64(t.Int())
	}
	return &pb.Time{Data: binary.BigEndian.AppendUint64(nil, bits)}
}

// timeOf reads bytes that are no time as NaN, which the services refuse.
func (a *Ambassador) timeOf(t *pb.Time) hla.Time {
	if len(t.GetData()) != 8 {
		return hla.Float(math.NaN())
	}
	bits := binary.BigEndian.Uint64(t.Data)
	if a.Time == hla.IntegerTime {
		return hla.Int(int64(bits))
	}
	return hla.Float(math.Float64frombits(bits))
}

var orders = map[pb.Order]fom.Order{pb.Order_ORDER_RECEIVE: fom.Receive, pb.Order_ORDER_TIME_STAMP: fom.TimeStamp}

func order(o fom.Order) pb.Order {
	if o == fom.TimeStamp {
		return pb.Order_ORDER_TIME_STAMP
	}
	return pb.Order_ORDER_RECEIVE
}

// narrow gives a dimension's point as the protocol's 32 bits hold it.
func narrow(point uint64) uint32 { return uint32(min(point, math.MaxUint32)) }

func bounds(r hla.Range) *pb.Bounds {
	return &pb.Bounds{Lower: narrow(r.Lower), Upper: narrow(r.Upper)}
}

func valuesOf[H number](v *pb.Values) map[H][]byte {
	values := make(map[H][]byte, len(v.GetValues()))
	for _, value := range v.GetValues() {
		values[read[H](value.Handle)] = value.Data
	}
	return values
}

func values[H fom.AttributeHandle | fom.ParameterHandle](v hla.Values[H]) *pb.Values {
	list := &pb.Values{}
	for h, data := range v.All() {
		list.Values = append(list.Values, &pb.Value{Handle: handle(h), Data: data})
	}
	return list
}

func attributeSetOf(q *pb.Subset) hla.Lot {
	return hla.Lot{Object: objectOf(q.Subject), Attributes: attributesOf(q.Members), Tag: q.Tag}
}

func attributeSet(l hla.Lot) *pb.Subset {
	return &pb.Subset{Subject: handle(l.Object), Members: handles(l.Attributes), Tag: l.Tag}
}
