package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Switch is a switch of the FOM's switches table, by its name there.
type Switch string

// Each federate has its own of these, which start as the FOM says.
const (
	ClassAdvisories       = Switch(service.ClassAdvisories)
	AttributeAdvisories   = Switch(service.AttributeAdvisories)
	ScopeAdvisories       = Switch(service.ScopeAdvisories)
	InteractionAdvisories = Switch(service.InteractionAdvisories)
	ConveyRegions         = Switch(service.ConveyRegions)
	ServiceReporting      = Switch(service.ServiceReporting)
	ExceptionReporting    = Switch(service.ExceptionReporting)
)

// AutoProvide is the whole federation's. With it, a discovery asks the owners for an update.
const AutoProvide = Switch(service.AutoProvide)

// These are fixed, whatever the FOM says: NonRegulatedGrant is on, and the others are off.
const (
	NonRegulatedGrant           = Switch(service.NonRegulatedGrant)
	DelaySubscriptionEvaluation = Switch(service.DelaySubscriptionEvaluation)
	AllowRelaxedDDM             = Switch(service.AllowRelaxedDDM)
	AdvisoriesUseKnownClass     = Switch(service.AdvisoriesUseKnownClass)
	SendServiceReportsToFile    = Switch(service.SendServiceReportsToFile)
)

// Switch reports whether a switch is on.
func (f *Federate) Switch(s Switch) bool {
	return read(f, func() bool { return f.lrc.Objects.Declarations.Switch(service.Switch(s)) })
}

// SetSwitch turns a switch on or off. Advisories that are turned on start with
// how things stand.
func (f *Federate) SetSwitch(ctx context.Context, s Switch, on bool) error {
	return f.serve("SetSwitch", classic.Final, func() error { return f.lrc.SetSwitch(ctx, service.Switch(s), on) })
}
