package hla

import (
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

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
