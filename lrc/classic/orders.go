package classic

import (
	"errors"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/mom"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file has the services that a MOM interaction can order of an LRC.

// orderedService implements mom.Orders.Service. The call that it returns gives up
// the lock, since it takes the way of a user's call.
func (l *LRC) orderedService(order string, a *mom.Arguments) func() error {
	// An order has the name of its service, with HLA in front.
	name := strings.TrimPrefix(order, "HLA")
	if name == "" {
		return nil
	}
	s := orderedServices{l, a, strings.ToUpper(name[:1]) + name[1:]}
	for _, group := range []func() func() error{s.adjustment, s.federation, s.declaration, s.object, s.time} {
		if call := group(); call != nil {
			return func() error { return l.monitor.unlocked(call) }
		}
	}
	return nil
}

// orderedServices has a method for each group of services. It reads the
// arguments and returns the call, or nil if the service is not of that group.
type orderedServices struct {
	l    *LRC
	a    *mom.Arguments
	name string
}

func (s orderedServices) serve(when Precondition, do func() error) func() error {
	return func() error { return s.l.Serve(s.name, when, do) }
}

func (s orderedServices) as(name string) orderedServices { return orderedServices{s.l, s.a, name} }

func (s orderedServices) setSwitch(which service.Switch, parameter string) func() error {
	on := s.a.Flag(parameter)
	return s.as("SetSwitch").serve(Final, func() error { return s.l.SetSwitch(mom.InBackground, which, on) })
}

func (s orderedServices) adjustment() func() error {
	switch a := s.a; s.name {
	case "SetServiceReporting":
		return s.setSwitch(service.ServiceReporting, "HLAreportingState")
	case "SetExceptionReporting":
		return s.setSwitch(service.ExceptionReporting, "HLAreportingState")
	case "SetSwitches": // a federate's and the federation's have one switch each that can be set
		which, parameter := service.AutoProvide, "HLAautoProvide"
		if a.Given("HLAfederate") {
			which, parameter = service.ConveyRegions, "HLAconveyRegionDesignatorSets"
		}
		if a.Given("HLAconveyProducingFederate") && !a.Flag("HLAconveyProducingFederate") {
			return func() error { return errors.New("this RTI does not support disabling HLAconveyProducingFederate") }
		} else if a.Given("HLAconveyProducingFederate") && !a.Given(parameter) {
			return func() error { return nil }
		}
		return s.setSwitch(which, parameter)
	case "ModifyAttributeState":
		object, attributes := a.Object(), []fom.AttributeHandle{fom.AttributeHandle(a.Handle("HLAattribute"))}
		if owned := a.Flag("HLAattributeState"); !owned {
			return s.divest(object, attributes)
		}
		return s.as("AttributeOwnershipAcquisitionIfAvailable").serve(Final, func() error {
			return s.l.Transfers.Pull(mom.InBackground, execution.AcquireIfAvailable, object, attributes, nil)
		})
	}
	return nil
}

func (s orderedServices) divest(object execution.Object, attributes []fom.AttributeHandle) func() error {
	return s.as("UnconditionalAttributeOwnershipDivestiture").serve(Final, func() error {
		_, err := s.l.Transfers.Push(mom.InBackground, execution.Divest, object, attributes, nil)
		return err
	})
}

func (s orderedServices) federation() func() error {
	switch l, a := s.l, s.a; s.name {
	case "ResignFederationExecution":
		action := mom.Choice(a, "HLAresignAction", "", "UnconditionallyDivestAttributes", "DeleteObjects", "CancelPendingOwnershipAcquisitions",
			"DeleteObjectsThenDivest", "CancelThenDeleteThenDivest", "NoAction")
		return s.serve(AnyTime, func() error { return l.Resign(mom.InBackground, action) })
	case "SynchronizationPointAchieved":
		label := mom.Argument[string](a, "HLAlabel")
		return s.serve(Final, func() error { return l.Points.Achieve(mom.InBackground, label, true) })
	case "FederateSaveBegun":
		return s.serve(AnyTime, l.Saves.Begin)
	case "FederateSaveComplete":
		success := a.Flag("HLAsuccessIndicator")
		if !success {
			s.name = "FederateSaveNotComplete"
		}
		return s.serve(AnyTime, func() error { return l.Saves.Complete(mom.InBackground, nil, success) })
	case "FederateRestoreComplete":
		success := a.Flag("HLAsuccessIndicator")
		return s.serve(AnyTime, func() error { return l.Restores.Complete(mom.InBackground, success) })
	}
	return nil
}

func (s orderedServices) subscribing(change func(*objects.Subscriptions) error) func() error {
	return func() error { return s.l.ServeSubscription(mom.InBackground, s.name, change) }
}

func (s orderedServices) declaration() func() error {
	switch l, a := s.l, s.a; s.name {
	case "PublishObjectClassAttributes":
		class, attributes := a.ObjectClass(), a.Attributes()
		return s.serve(Final, func() error { return l.Objects.Publish(class, attributes) })
	case "UnpublishObjectClassAttributes":
		class, attributes := a.ObjectClass(), a.Attributes()
		return s.serve(Final, func() error { return l.Transfers.Unpublish(mom.InBackground, class, attributes) })
	case "PublishInteractionClass", "UnpublishInteractionClass":
		class, on := a.InteractionClass(), s.name == "PublishInteractionClass"
		return s.serve(Final, func() error { return l.Objects.Declarations.PublishInteraction(class, on) })
	case "SubscribeObjectClassAttributes":
		class, pairs, how := a.ObjectClass(), []objects.Association{{Attributes: a.Attributes()}}, objects.Options{Passive: !a.Flag("HLAactive")}
		return s.subscribing(func(to *objects.Subscriptions) error { return to.Subscribe(class, how, pairs) })
	case "UnsubscribeObjectClassAttributes":
		class, pairs := a.ObjectClass(), []objects.Association{{Attributes: a.Attributes()}}
		return s.subscribing(func(to *objects.Subscriptions) error { return to.Unsubscribe(class, pairs) })
	case "SubscribeInteractionClass":
		class, how := a.InteractionClass(), objects.Options{Passive: !a.Flag("HLAactive")}
		return s.subscribing(func(to *objects.Subscriptions) error { return to.SubscribeInteraction(class, how) })
	case "UnsubscribeInteractionClass":
		class := a.InteractionClass()
		return s.subscribing(func(to *objects.Subscriptions) error { return to.UnsubscribeInteraction(class, nil) })
	}
	return nil
}

func (s orderedServices) object() func() error {
	switch l, a := s.l, s.a; s.name {
	case "DeleteObjectInstance":
		object, tag, at := a.Object(), []byte(nil), service.Untimed
		if a.Given("HLAtag") {
			tag = mom.Argument[[]byte](a, "HLAtag")
		}
		if a.Given("HLAtimeStamp") {
			at = a.Time("HLAtimeStamp")
		}
		return func() error {
			_, err := l.ServeSend(mom.OrLater, s.name, func() (*objects.Peer, error) { return l.Sender.Delete(object, tag, at) })
			return err
		}
	case "LocalDeleteObjectInstance":
		object := a.Object()
		return s.serve(Final, func() error { return l.Objects.LocalDelete(object) })
	case "RequestAttributeTransportationTypeChange", "ChangeAttributeOrderType":
		object, attributes, change := a.Object(), a.Attributes(), s.modeChange()
		return s.serve(Final, func() error { return l.Objects.Table.ChangeMode(object, attributes, change) })
	case "RequestInteractionTransportationTypeChange", "ChangeInteractionOrderType":
		class, change := a.InteractionClass(), s.modeChange()
		return s.serve(Final, func() error { return l.Objects.ChangeInteractionMode(class, change) })
	case "UnconditionalAttributeOwnershipDivestiture":
		return s.divest(a.Object(), a.Attributes())
	}
	return nil
}

func (s orderedServices) modeChange() objects.ModeChange {
	if strings.HasSuffix(s.name, "OrderType") {
		return objects.ToOrder(mom.Choice(s.a, "HLAsendOrder", fom.Receive, fom.TimeStamp))
	}
	return objects.ToTransport(s.a.Transport())
}

func (s orderedServices) time() func() error {
	switch l, a := s.l, s.a; s.name {
	case "EnableTimeRegulation":
		lookahead := a.Time("HLAlookahead")
		return s.serve(Final, func() error { return l.Policy.RequestRegulation(lookahead) })
	case "DisableTimeRegulation":
		return s.serve(Final, l.Policy.DisableRegulation)
	case "EnableTimeConstrained":
		return s.serve(Final, l.Policy.RequestConstraint)
	case "DisableTimeConstrained":
		return s.serve(Final, l.Policy.DisableConstraint)
	case "TimeAdvanceRequest", "TimeAdvanceRequestAvailable", "NextMessageRequest", "NextMessageRequestAvailable", "FlushQueueRequest":
		to := a.Time("HLAtimeStamp")
		return s.serve(Final, func() error { return l.Policy.RequestAdvance(s.name, to) })
	case "EnableAsynchronousDelivery", "DisableAsynchronousDelivery":
		return s.serve(Final, func() error { return l.Time.Clock.SetAsynchronous(s.name == "EnableAsynchronousDelivery") })
	case "ModifyLookahead":
		lookahead := a.Time("HLAlookahead")
		return s.serve(Final, func() error { return l.Policy.SetLookahead(mom.OrLater, lookahead) })
	}
	return nil
}
