package mom

import (
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

const federateReports = managerPrefix + "HLAfederate.HLAreport."

// Reporter sends the RTI's messages: the HLAreport interactions, and updates of its objects.
type Reporter struct {
	View    *service.View
	Queues  *timing.Queues
	Objects *objects.Manager
	// Modules are those that the federate has joined with.
	Modules []*fom.Module
	// Crowded reports whether the federate itself is far behind.
	Crowded func() bool

	// reportsServices is the switch, where each service can test it without a look-up.
	reportsServices bool
}

// audience is those who get a message.
type audience struct {
	peers []*objects.Peer
	self  bool
}

func (a audience) empty() bool { return !a.self && len(a.peers) == 0 }

func (r *Reporter) audience(wants func(objects.Catalog) bool) audience {
	peers := sets.Filter(r.Objects.Peers.Linked, func(p *objects.Peer) bool { return wants(p.Catalog) })
	return audience{peers, wants(r.Objects.Subscriptions.Catalog)}
}

// placeOf is where a member's object and reports lie on the dimension HLAfederate.
func (r *Reporter) placeOf(member execution.Handle) ddm.Region {
	d := builtIn(r.View.Model.Dimension("HLAfederate"))
	at := Normalize(uint64(member), d)
	return ddm.Region{{Dimension: d.Handle(), Lower: at, Upper: at + 1}}
}

// Normalize maps a handle to a point of a dimension.
func Normalize(handle uint64, d *fom.Dimension) uint64 { return handle % d.UpperBound() }

// emit sends a message, unless encoding it has failed.
func (r *Reporter) emit(to audience, body []byte, err error) {
	if err == nil && len(body) > message.MaxSize {
		err = service.ErrRTIinternalError.Because("a message of the MOM has %d bytes, and the limit is %d", len(body), message.MaxSize)
	}
	if err != nil {
		r.View.TraceError(trace.BadInput, err)
		return
	}
	for _, p := range to.peers {
		if !p.Channel.Congested() {
			message.Put(p.Channel, message.ItemManagement, body)
		}
	}
	if to.self && !r.Crowded() {
		r.Queues.PushReceived(&message.Message{Body: body})
	}
}

func (r *Reporter) emitUpdate(to audience, e message.Envelope, class *fom.ObjectClass, values fields) {
	if len(values) > 0 {
		e.Kind, e.Transport = message.Update, fom.Reliable
		encoded, err := class.Encode(values)
		r.emit(to, message.AppendValues(e.Append(nil), encoded), err)
	}
}

// emitInteraction sends to those who subscribe. Limit, unless it is nil, makes them fewer.
func (r *Reporter) emitInteraction(name string, where message.Area, limit func(*audience), values fields) {
	class := builtIn(r.View.Model.InteractionClass(name))
	e := &message.Envelope{Kind: message.Interaction, Transport: fom.Reliable, Class: class.Handle(), Area: where}
	to := r.audience(func(c objects.Catalog) bool { return c.Wants(e, class) })
	if limit != nil {
		limit(&to)
	}
	if !to.empty() {
		encoded, err := class.Encode(values)
		r.emit(to, message.AppendValues(e.Append(nil), encoded), err)
	}
}

// report sends a report on this federate.
func (r *Reporter) report(name string, values fields) {
	r.reportOn(r.View.Self.Handle, name, nil, nil, values)
}

// reportOn sends a report on a member, in the member's own range and some more.
func (r *Reporter) reportOn(member execution.Handle, name string, more ddm.Region, limit func(*audience), values fields) {
	values["HLAfederate"] = federateBytes(member)
	where := slices.SortedFunc(slices.Values(append(r.placeOf(member), more...)), objects.ByDimension)
	r.emitInteraction(federateReports+name, message.Area{where}, limit, values)
}

func (r *Reporter) reportFederation(name string, values fields) {
	r.emitInteraction(managerPrefix+"HLAfederation.HLAreport."+name, nil, nil, values)
}
