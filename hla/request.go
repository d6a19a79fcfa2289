package hla

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/replay"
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
	return f.RequestAssociationsUpdate(class, tag, Association{attributes, regions})
}

// RequestAssociationsUpdate is RequestClassUpdate for all of several pairs, or for none.
func (f *Federate) RequestAssociationsUpdate(class fom.ObjectClassHandle, tag []byte, pairs ...Association) error {
	return f.serve("RequestAttributeValueUpdate", final, func() error {
		c, _, err := f.objectClass(class, nil)
		if err = cmp.Or(err, f.checkAssociations(class, pairs), checkTag(tag)); err != nil {
			return err
		}
		for _, pair := range pairs {
			if set := setOf(pair.Attributes); len(set) > 0 {
				f.request(updateRequest{class: class, attributes: set, area: f.areaOf(pair.Regions, c.Dimensions), tag: tag})
			}
		}
		return nil
	})
}

func (f *Federate) request(q updateRequest) {
	if q.object != 0 {
		f.markItem(replay.Requests, uint64(q.object), nil)
	} else {
		f.markItem(replay.ClassRequests, uint64(q.class), nil)
	}
	item := f.item(itemRequest, q.encode())
	for _, p := range f.linked {
		f.appendMarked(p, item)
	}
	f.provideManaged(q)
}

func (f *Federate) requestFromOwners(o *object, attributes attributeSet) {
	if managed(o.Handle) {
		f.provideManaged(updateRequest{object: o.Handle, attributes: attributes})
	}
	f.markItem(replay.AutomaticRequests, uint64(o.Handle), nil)
	for _, p := range f.linked {
		if o.Handle == objectOf(p.Handle) || slices.ContainsFunc(o.Shares, func(s share) bool { return s.Owner == p.Handle }) {
			f.appendMarked(p, f.item(itemRequest, updateRequest{object: o.Handle, attributes: attributes}.encode()))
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
