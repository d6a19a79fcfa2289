package sending

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// Taps gives taps a copy of what the federate sends. It changes nothing else.
type Taps struct {
	view   *service.View
	table  *objects.Table
	node   hosting.Taps
	source tap.Source
}

// NewTaps returns the taps of a federate. Those of its node may be nil.
func NewTaps(view *service.View, table *objects.Table, node hosting.Taps) *Taps {
	return &Taps{view: view, table: table, node: node}
}

// Listening reports whether anybody listens. It first tells a new tap of the federate's objects.
func (t *Taps) Listening() bool {
	x := t.view.Execution
	listening, isNew := t.source.Check(t.node, hosting.Subject{Federation: x.Name}, len(x.Modules))
	if isNew {
		t.source.Introduce(x.Time, x.Modules)
		for _, o := range t.table.Sorted() {
			if len(o.Owned) > 0 {
				t.Object(tap.Discovery, o)
			}
		}
	}
	return listening
}

// Object tells of an object's coming or going, where no message does.
func (t *Taps) Object(kind tap.Kind, o *objects.Object) {
	if t.Listening() {
		t.copy(kind, t.view.Class(o.Class).Name(), o, &message.Envelope{}, nil)
	}
}

// copy passes on one record. The object may be nil.
func (t *Taps) copy(kind tap.Kind, class string, o *objects.Object, e *message.Envelope, values []byte) {
	r := tap.Record{Kind: kind, Class: class, Federate: t.view.Self.Name, Stamp: vtime.Never, Tag: e.Tag, Values: values, Regions: e.Area}
	if o != nil {
		r.Object, r.ObjectName = o.Handle, o.Name
	}
	if e.Stamping != message.Unstamped {
		r.Stamp = e.Stamp
	}
	if e.Stamping == message.Ordered {
		r.Serial = e.Count
	}
	t.source.Copy(&r)
}

// tapped reports whether taps want what was last sent. They have had what a replay repeats.
func (s *Sender) tapped() bool { return s.Taps.Listening() && !s.Marker.Repeat() }
