package hla

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/mom"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Model returns the federation's object model, which has the names and handles of
// classes, attributes, parameters, dimensions, transports and rates. It grows as
// federates join with modules, and its handles never change.
func (f *Federate) Model() *fom.Model {
	return read(f, func() *fom.Model { return f.lrc.View.Model })
}

// Self returns the federate's own handle and name, which only a restore changes.
func (f *Federate) Self() Member {
	self := read(f, func() execution.Member { return f.lrc.View.Self })
	return Member{Handle: self.Handle, Name: self.Name, Type: self.Type}
}

// Members lists the federation's members as this federate knows them.
func (f *Federate) Members() []Member {
	return read(f, func() []Member { return membersOf(f.lrc.View.Execution) })
}

// FederateName is Get Federate Name.
func (f *Federate) FederateName(h FederateHandle) (name string, err error) {
	return query(f, "GetFederateName", classic.AnyTime, func() (string, error) {
		m, err := f.lrc.View.Member(h)
		if err != nil {
			return "", err
		}
		return m.Name, nil
	})
}

// FederateNamed is Get Federate Handle.
func (f *Federate) FederateNamed(name string) (h FederateHandle, err error) {
	return query(f, "GetFederateHandle", classic.AnyTime, func() (FederateHandle, error) {
		if m := f.lrc.View.Execution.Named(name); m != nil {
			return m.Handle, nil
		}
		return 0, service.ErrNameNotFound.Because("the federation has no federate %.80q", name)
	})
}

// UpdateRate is Get Update Rate Value For Attribute: the most reflections a second
// that the federate has subscribed to, or 0 for no limit.
func (f *Federate) UpdateRate(object ObjectHandle, attribute fom.AttributeHandle) (rate float64, err error) {
	return query(f, "GetUpdateRateValueForAttribute", classic.AnyTime, func() (float64, error) {
		o, _, err := f.lrc.Objects.Table.Known(object, []fom.AttributeHandle{attribute})
		if err != nil {
			return 0, err
		}
		return f.lrc.Objects.Subscriptions.Rate(f.lrc.View.Class(o.Known), attribute), nil
	})
}

// OrderNamed is Get Order Type.
func OrderNamed(name string) (fom.Order, error) {
	for _, order := range []fom.Order{fom.Receive, fom.TimeStamp} {
		if order.String() == name {
			return order, nil
		}
	}
	return 0, ErrInvalidOrderName.because("there is no order %.80q; use %v or %v", name, fom.Receive, fom.TimeStamp)
}

// Normalize is the Normalize services: it maps a handle or a service group's
// number to a point of a dimension, the same for every federate.
func Normalize[H ~uint32 | ~uint64](h H, d *fom.Dimension) uint64 {
	if d == nil {
		return 0
	}
	return mom.Normalize(uint64(h), d)
}
