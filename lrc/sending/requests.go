package sending

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Requests sends a federate's requests for updates.
type Requests struct {
	View    *service.View
	Objects *objects.Manager
	Marker  *recovery.Marker
	// Local answers a request as far as it concerns the RTI's objects at this LRC.
	Local func(message.UpdateRequest)
}

// OfObject is Request Attribute Value Update for one object.
func (r *Requests) OfObject(h execution.Object, attributes []fom.AttributeHandle, tag []byte) error {
	_, set, err := r.Objects.Table.Known(h, attributes)
	if err = cmp.Or(err, service.CheckTag(tag)); err == nil {
		r.Marker.MarkItem(marks.Requests, uint64(h), nil)
		r.askAll(message.UpdateRequest{Object: h, Attributes: set, Tag: tag})
	}
	return err
}

// OfClass is Request Attribute Value Update for a class. It takes all the pairs or none.
func (r *Requests) OfClass(class fom.ObjectClassHandle, pairs []objects.Association, tag []byte) error {
	c, _, err := r.View.ObjectClass(class, nil)
	if err = cmp.Or(err, r.Objects.Regions.CheckAssociations(class, pairs), service.CheckTag(tag)); err != nil {
		return err
	}
	for _, pair := range pairs {
		if set := sets.Of(pair.Attributes); len(set) > 0 {
			r.Marker.MarkItem(marks.ClassRequests, uint64(class), nil)
			r.askAll(message.UpdateRequest{Class: class, Attributes: set, Area: r.Objects.Regions.Area(pair.Regions, c.Dimensions), Tag: tag})
		}
	}
	return nil
}

func (r *Requests) askAll(q message.UpdateRequest) {
	body := q.Encode()
	for _, p := range r.Objects.Peers.Linked {
		r.Marker.Put(p, message.ItemRequest, body)
	}
	r.Local(q)
}

// OnDiscovery asks an object's owners for its values, as the Auto Provide switch wants.
func (r *Requests) OnDiscovery(o *objects.Object, attributes []fom.AttributeHandle) {
	q := message.UpdateRequest{Object: o.Handle, Attributes: attributes}
	if execution.Registrar(o.Handle) == 0 {
		r.Local(q)
	}
	r.Marker.MarkItem(marks.AutomaticRequests, uint64(o.Handle), nil)
	for _, p := range r.Objects.Peers.Linked {
		if o.Handle == objects.FederateObject(p.Handle) || slices.ContainsFunc(o.Shares, func(s objects.Share) bool { return s.Owner == p.Handle }) {
			r.Marker.Put(p, message.ItemRequest, q.Encode())
		}
	}
}
