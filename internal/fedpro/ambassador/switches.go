package ambassador

import (
	"slices"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

var switchServices = group{
	"get_object_class_relevance_advisory_switch": getSwitch(hla.ClassAdvisories),
	"set_object_class_relevance_advisory_switch": setSwitch(hla.ClassAdvisories),
	"get_attribute_relevance_advisory_switch":    getSwitch(hla.AttributeAdvisories),
	"set_attribute_relevance_advisory_switch":    setSwitch(hla.AttributeAdvisories),
	"get_attribute_scope_advisory_switch":        getSwitch(hla.ScopeAdvisories),
	"set_attribute_scope_advisory_switch":        setSwitch(hla.ScopeAdvisories),
	"get_interaction_relevance_advisory_switch":  getSwitch(hla.InteractionAdvisories),
	"set_interaction_relevance_advisory_switch":  setSwitch(hla.InteractionAdvisories),
	"get_convey_region_designator_sets_switch":   getSwitch(hla.ConveyRegions),
	"set_convey_region_designator_sets_switch":   setSwitch(hla.ConveyRegions),
	"get_service_reporting_switch":               getSwitch(hla.ServiceReporting),
	"set_service_reporting_switch":               setSwitch(hla.ServiceReporting),
	"get_exception_reporting_switch":             getSwitch(hla.ExceptionReporting),
	"set_exception_reporting_switch":             setSwitch(hla.ExceptionReporting),
	"get_send_service_reports_to_file_switch":    getSwitch(hla.SendServiceReportsToFile),
	"set_send_service_reports_to_file_switch":    setSwitch(hla.SendServiceReportsToFile),
	"get_auto_provide_switch":                    getSwitch(hla.AutoProvide),
	"get_delay_subscription_evaluation_switch":   getSwitch(hla.DelaySubscriptionEvaluation),
	"get_advisories_use_known_class_switch":      getSwitch(hla.AdvisoriesUseKnownClass),
	"get_allow_relaxed_ddm_switch":               getSwitch(hla.AllowRelaxedDDM),
	"get_non_regulated_grant_switch":             getSwitch(hla.NonRegulatedGrant),

	"get_automatic_resign_directive": query(func(a *Ambassador, _ *pb.Empty) (*pb.OfResignAction, error) {
		return &pb.OfResignAction{Action: pb.ResignAction(slices.Index(resignActions, a.fed.AutomaticResign()))}, nil
	}),
	"set_automatic_resign_directive": action(func(a *Ambassador, q *pb.OfResignAction) error {
		return a.fed.SetAutomaticResign(untilDone, resignActionOf(q))
	}),
}

func getSwitch(s hla.Switch) service {
	return query(func(a *Ambassador, _ *pb.Empty) (*pb.Flag, error) { return &pb.Flag{On: a.fed.Switch(s)}, nil })
}

func setSwitch(s hla.Switch) service {
	return action(func(a *Ambassador, q *pb.Flag) error { return a.fed.SetSwitch(untilDone, s, q.On) })
}
