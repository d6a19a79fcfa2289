package hla

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Model returns the federation's object model, which has the names and handles of
// classes, attributes, parameters, dimensions, transports and rates. It grows as
// federates join with modules, and its handles never change.
func (f *Federate) Model() *fom.Model {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.model
}

// Self returns the federate's own handle and name, which only a restore changes.
func (f *Federate) Self() Member {
	f.mu.Lock()
	defer f.mu.Unlock()
	return Member{Handle: f.self.Handle, Name: f.self.Name, Type: f.self.Type}
}

// Members lists the federation's members as this federate knows them.
func (f *Federate) Members() []Member {
	f.mu.Lock()
	defer f.mu.Unlock()
	return membersOf(f.x)
}

func (f *Federate) member(h FederateHandle) (*execution.Member, error) {
	switch m := f.x.Member(h); {
	case m != nil:
		return m, nil
	case h == 0 || h > f.x.LastHandle:
		return nil, ErrInvalidFederateHandle.because("no federate has had the handle %d", h)
	}
	return nil, ErrFederateHandleNotKnown.because("the federate with the handle %d has resigned", h)
}

// FederateName is Get Federate Name.
func (f *Federate) FederateName(h FederateHandle) (name string, err error) {
	err = f.serve("GetFederateName", anyTime, func() error {
		m, err := f.member(h)
		if err == nil {
			name = m.Name
		}
		return err
	})
	return name, err
}

// FederateNamed is Get Federate Handle.
func (f *Federate) FederateNamed(name string) (h FederateHandle, err error) {
	err = f.serve("GetFederateHandle", anyTime, func() error {
		m := f.x.Named(name)
		if m == nil {
			return ErrNameNotFound.because("the federation has no federate %.80q", name)
		}
		h = m.Handle
		return nil
	})
	return h, err
}

// UpdateRate is Get Update Rate Value For Attribute: the most reflections a second
// that the federate has subscribed to, or 0 for no limit.
func (f *Federate) UpdateRate(object ObjectHandle, attribute fom.AttributeHandle) (rate float64, err error) {
	err = f.serve("GetUpdateRateValueForAttribute", anyTime, func() error {
		o, _, err := f.known(object, attributeSet{attribute})
		if err == nil {
			var best fastest
			f.declared.catalog.findTerms(f.class(o.Known), nil, func(i *terms) bool { return best.consider(f.model, i, attribute) })
			rate = best.rate
		}
		return err
	})
	return rate, err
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
	return uint64(h) % d.UpperBound()
}
