package service

// Switch is a switch of the FOM's switches table, by its name there.
type Switch string

// The switches of the standard. Package hla says what each does.
const (
	ClassAdvisories       Switch = "objectClassRelevanceAdvisory"
	AttributeAdvisories   Switch = "attributeRelevanceAdvisory"
	ScopeAdvisories       Switch = "attributeScopeAdvisory"
	InteractionAdvisories Switch = "interactionRelevanceAdvisory"
	ConveyRegions         Switch = "conveyRegionDesignatorSets"
	ServiceReporting      Switch = "serviceReporting"
	ExceptionReporting    Switch = "exceptionReporting"

	AutoProvide Switch = "autoProvide"

	NonRegulatedGrant           Switch = "nonRegulatedGrant"
	DelaySubscriptionEvaluation Switch = "delaySubscriptionEvaluation"
	AllowRelaxedDDM             Switch = "allowRelaxedDDM"
	AdvisoriesUseKnownClass     Switch = "advisoriesUseKnownClass"
	SendServiceReportsToFile    Switch = "sendServiceReportsToFile"
)

var (
	// OwnSwitches are those that each federate sets for itself.
	OwnSwitches = []Switch{ClassAdvisories, AttributeAdvisories, ScopeAdvisories, InteractionAdvisories, ConveyRegions, ServiceReporting, ExceptionReporting}
	// FixedSwitches cannot be set.
	FixedSwitches = []Switch{NonRegulatedGrant, DelaySubscriptionEvaluation, AllowRelaxedDDM, AdvisoriesUseKnownClass, SendServiceReportsToFile}
)
