package hla

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// This file gives taps a copy of what the federate sends. It changes nothing else.

// tapped reports whether anybody listens, and first tells a new tap of the federate's objects.
func (f *Federate) tapped() bool {
	tapped, news := f.taps.Check(f.host.Taps, hosting.Subject{Federation: f.x.Name}, len(f.x.Modules))
	if news {
		f.taps.Introduce(f.x.Time, f.x.Modules)
		for _, o := range f.objects.sorted() {
			if len(o.Owned) > 0 {
				f.tapObject(tap.Discovery, o, &envelope{}, nil)
			}
		}
	}
	return tapped
}

func (f *Federate) record(kind tap.Kind, class string, e *envelope, values []byte) tap.Record {
	r := tap.Record{Kind: kind, Class: class, Federate: f.self.Name, Stamp: vtime.Never, Tag: e.tag, Values: values}
	if e.stamping != unstamped {
		r.Stamp = e.stamp
	}
	if r.Regions = e.area; e.stamping == ordered {
		r.Serial = e.count
	}
	return r
}

func (f *Federate) tapObject(kind tap.Kind, o *object, e *envelope, values []byte) {
	if kind == tap.Removal && e.kind == isRemoval && f.marking.repeat {
		return
	} else if f.tapped() {
		r := f.record(kind, f.class(o.Class).Name(), e, values)
		r.Object, r.ObjectName = o.Handle, o.Name
		f.taps.Copy(&r)
	}
}

func (f *Federate) tapUpdate(o *object, e *envelope, b *bundle, values Attributes) {
	if !f.tapped() || f.marking.repeat {
		return
	}
	f.body = f.body[:0]
	for _, a := range b.Attributes {
		if value, ok := values[a]; ok {
			f.body = appendValue(f.body, a, value)
		}
	}
	f.tapObject(tap.Update, o, e, f.body)
}

func (f *Federate) tapInteraction(class *fom.InteractionClass, e *envelope, values Parameters) {
	if !f.tapped() || f.marking.repeat {
		return
	}
	f.body = appendValues(f.body[:0], values)
	r := f.record(tap.Interaction, class.Name(), e, f.body)
	if target := f.objects.All[e.object]; target != nil {
		r.Object, r.ObjectName = target.Handle, target.Name
	}
	f.taps.Copy(&r)
}

func (f *Federate) tapRetraction(s sent) {
	if f.tapped() && !f.marking.repeat {
		r := f.record(tap.Retraction, "", &envelope{stamping: ordered, stamp: s.Stamp, count: s.Count}, nil)
		f.taps.Copy(&r)
	}
}
