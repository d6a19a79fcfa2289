package hla

import (
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/execution"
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

// Switch is a switch of the FOM's switches table, by its name there.
type Switch string

// Each federate has its own of these, which start as the FOM says.
const (
	ClassAdvisories       Switch = "objectClassRelevanceAdvisory"
	AttributeAdvisories   Switch = "attributeRelevanceAdvisory"
	ScopeAdvisories       Switch = "attributeScopeAdvisory"
	InteractionAdvisories Switch = "interactionRelevanceAdvisory"
	ConveyRegions         Switch = "conveyRegionDesignatorSets"
	ServiceReporting      Switch = "serviceReporting"
	ExceptionReporting    Switch = "exceptionReporting"
)

// AutoProvide is the whole federation's. With it, a discovery asks the owners for an update.
const AutoProvide Switch = "autoProvide"

// These are fixed, whatever the FOM says: NonRegulatedGrant is on, and the others are off.
const (
	NonRegulatedGrant           Switch = "nonRegulatedGrant"
	DelaySubscriptionEvaluation Switch = "delaySubscriptionEvaluation"
	AllowRelaxedDDM             Switch = "allowRelaxedDDM"
	AdvisoriesUseKnownClass     Switch = "advisoriesUseKnownClass"
	SendServiceReportsToFile    Switch = "sendServiceReportsToFile"
)

var (
	ownSwitches   = []Switch{ClassAdvisories, AttributeAdvisories, ScopeAdvisories, InteractionAdvisories, ConveyRegions, ServiceReporting, ExceptionReporting}
	fixedSwitches = []Switch{NonRegulatedGrant, DelaySubscriptionEvaluation, AllowRelaxedDDM, AdvisoriesUseKnownClass, SendServiceReportsToFile}
)

// Switch reports whether a switch is on.
func (f *Federate) Switch(s Switch) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.switched(s)
}

func (f *Federate) switched(s Switch) bool {
	return f.declared.Switches[s] || s == AutoProvide && f.x.AutoProvide || s == NonRegulatedGrant
}

// SetSwitch turns a switch on or off. Advisories that are turned on start with
// how things stand.
func (f *Federate) SetSwitch(ctx context.Context, s Switch, on bool) error {
	return f.serve("SetSwitch", final, func() error {
		switch {
		case s == AutoProvide:
			return f.ask(ctx, execution.Call{Op: execution.SetAutoProvide, Success: on}).err
		case slices.Contains(ownSwitches, s):
			f.declared.Switches[s], f.declared.changed, f.objects.allDirty = on, true, true
		case !slices.Contains(fixedSwitches, s):
			return ErrNameNotFound.because("there is no switch %.80q", s)
		case f.switched(s) != on:
			return ErrRTIinternalError.because("changing the switch %s is not supported", s)
		}
		return nil
	})
}

// AutomaticResign is Get Automatic Resign Directive.
func (f *Federate) AutomaticResign() ResignAction {
	f.mu.Lock()
	defer f.mu.Unlock()
	for action, steps := range resignActions {
		if steps == f.self.AutoResign {
			return action
		}
	}
	return NoAction
}

// SetAutomaticResign is Set Automatic Resign Directive.
func (f *Federate) SetAutomaticResign(ctx context.Context, action ResignAction) error {
	return f.serve("SetAutomaticResignDirective", final, func() error {
		steps, err := action.steps()
		if err != nil {
			return err
		}
		return f.ask(ctx, execution.Call{Op: execution.SetAutoResign, Action: steps}).err
	})
}
