package hla

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// updateRequest asks for an object's attributes, or those of all objects of a class.
type updateRequest struct {
	object     ObjectHandle
	class      fom.ObjectClassHandle
	attributes attributeSet
	area       area
	tag        []byte
}

func (q updateRequest) encode() []byte {
	b := wire.AppendWord(wire.AppendUint(nil, q.object), uint64(q.class))
	return wire.AppendBytes(appendArea(appendSet(b, q.attributes), q.area), q.tag)
}

// RequestUpdate is Request Attribute Value Update for one object.
func (f *Federate) RequestUpdate(object ObjectHandle, attributes []fom.AttributeHandle, tag []byte) error {
	return f.serve("RequestAttributeValueUpdate", final, func() error {
		_, set, err := f.known(object, attributes)
		if err = cmp.Or(err, checkTag(tag)); err == nil {
			f.request(updateRequest{object: object, attributes: set, tag: tag})
		}
		return err
	})
}

// RequestClassUpdate is Request Attribute Value Update for all objects of a class
// and its subclasses, or, with regions, for those that overlap one.
func (f *Federate) RequestClassUpdate(class fom.ObjectClassHandle, attributes []fom.AttributeHandle, tag []byte, regions ...RegionHandle) error {
	return f.serve("RequestAttributeValueUpdate", final, func() error {
		c, set, err := f.objectClass(class, attributes)
		if err == nil {
			err = cmp.Or(f.checkAttributeRegions(c, set, regions), checkTag(tag))
		}
		if err == nil && len(set) > 0 {
			f.request(updateRequest{class: class, attributes: set, area: f.areaOf(regions, c.Dimensions), tag: tag})
		}
		return err
	})
}

func (f *Federate) request(q updateRequest) {
	f.tellAll(itemRequest, q.encode())
	f.provideManaged(q)
}

func (f *Federate) requestFromOwners(o *object, attributes attributeSet) {
	if managed(o.Handle) {
		f.provideManaged(updateRequest{object: o.Handle, attributes: attributes})
	}
	for _, p := range f.linked {
		if o.Handle == objectOf(p.Handle) || slices.ContainsFunc(o.Shares, func(s share) bool { return s.Owner == p.Handle }) {
			p.channel.Append(f.item(itemRequest, updateRequest{object: o.Handle, attributes: attributes}.encode()))
		}
	}
}

func (f *Federate) receiveRequest(r *wire.Reader) {
	q := updateRequest{ObjectHandle(r.Uint()), fom.ObjectClassHandle(r.Word()), readSet(r), readArea(r), r.Bytes()}
	f.refreshObjects()
	f.provideSelf(q)
	if o := f.objects.All[q.object]; o != nil {
		f.provide(o, q)
	} else if class := f.class(q.class); class != nil {
		for _, o := range f.objects.sorted() {
			if f.class(o.Class).IsA(class) {
				f.provide(o, q)
			}
		}
	}
}

func (f *Federate) provide(o *object, q updateRequest) {
	var wanted attributeSet
	for _, b := range o.bundles {
		if overlap(b.Area, q.area) {
			wanted = union(common(b.Attributes, q.attributes), wanted)
		}
	}
	if len(wanted) > 0 {
		f.queues.callback(UpdateRequested{Object: o.Handle, Attributes: slices.Clone(wanted), Tag: cloneTag(q.tag)})
	}
}

// cloneTag gives nil for an empty tag, as a stored one would be.
func cloneTag(tag []byte) []byte { return append([]byte(nil), tag...) }
