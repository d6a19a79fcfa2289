package ambassador

import (
	"errors"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

var federationServices = group{
	"create_federation_execution":                       action((*Ambassador).createFromOne).open(connected),
	"create_federation_execution_with_time":             action((*Ambassador).createFromOne).open(connected),
	"create_federation_execution_with_modules":          action((*Ambassador).createFromMany).open(connected),
	"create_federation_execution_with_modules_and_time": action((*Ambassador).createFromMany).open(connected),
	"create_federation_execution_with_mim":              action((*Ambassador).create).open(connected),
	"create_federation_execution_with_mim_and_time":     action((*Ambassador).create).open(connected),
	"destroy_federation_execution":                      action(func(a *Ambassador, q *pb.Text) error { return a.cfg.RTI.Destroy(untilDone, q.Text) }).open(connected),
	"list_federation_executions":                        action((*Ambassador).listFederations).open(connected),
	"list_federation_execution_members":                 action((*Ambassador).listMembers).open(connected),
	"join_federation_execution":                         query((*Ambassador).joinUnnamed).open(connected),
	"join_federation_execution_with_modules":            query((*Ambassador).joinUnnamed).open(connected),
	"join_federation_execution_with_name":               query((*Ambassador).join).open(connected),
	"join_federation_execution_with_name_and_modules":   query((*Ambassador).join).open(connected),
	"resign_federation_execution":                       action((*Ambassador).resign),

	"register_federation_synchronization_point":          action((*Ambassador).registerPoint),
	"register_federation_synchronization_point_with_set": action((*Ambassador).registerPoint),
	"synchronization_point_achieved": action(func(a *Ambassador, q *pb.Achievement) error {
		return a.fed.AchievePoint(untilDone, q.Label, q.Success)
	}),
}

func (a *Ambassador) createFromOne(q *pb.CreateFromOne) error {
	return a.createFromMany(&pb.Create{Federation: q.Federation, Modules: &pb.Modules{Modules: []*pb.Module{q.Module}}, TimeType: q.TimeType})
}

func (a *Ambassador) createFromMany(q *pb.Create) error {
	return a.create(&pb.CreateWithMim{Federation: q.Federation, Modules: q.Modules, TimeType: q.TimeType})
}

func (a *Ambassador) create(q *pb.CreateWithMim) error {
	modules, err := modulesOf(q.Modules.GetModules(), q.Mim)
	if err != nil {
		return err
	}
	f := hla.Federation{Name: q.Federation, Time: hla.TimeType(q.TimeType), Modules: modules}
	if f.Time == "" { // the standard's default, whatever the FOM's time table says
		f.Time = hla.FloatTime
	}
	return a.cfg.RTI.Create(untilDone, f)
}

func (a *Ambassador) listFederations(*pb.Empty) error {
	list, err := a.cfg.RTI.Federations(untilDone)
	listing := &pb.Listing{Entries: each(list, func(f hla.Federation) *pb.Listed { return &pb.Listed{Name: f.Name, Type: string(f.Time)} })}
	a.then(&pb.Callback{Service: &pb.Callback_ReportFederationExecutions{ReportFederationExecutions: &pb.FederationReport{Listing: listing}}})
	return err
}

func (a *Ambassador) listMembers(q *pb.Text) error {
	if a.Evolved {
		return raise(hla.ErrRTIinternalError, "HLA Evolved has no callback for the members of a federation")
	}
	list, err := a.cfg.RTI.Members(untilDone, q.Text)
	if errors.Is(err, hla.ErrFederationExecutionDoesNotExist) {
		a.then(&pb.Callback{Service: &pb.Callback_ReportFederationExecutionDoesNotExist{ReportFederationExecutionDoesNotExist: q}})
		return nil
	}
	listing := &pb.Listing{Entries: each(list, func(m hla.Member) *pb.Listed { return &pb.Listed{Name: m.Name, Type: m.Type} })}
	report := &pb.MemberReport{Federation: q.Text, Listing: listing}
	a.then(&pb.Callback{Service: &pb.Callback_ReportFederationExecutionMembers{ReportFederationExecutionMembers: report}})
	return err
}

func (a *Ambassador) joinUnnamed(q *pb.Join) (*pb.Joined, error) {
	return a.join(&pb.JoinAs{Type: q.Type, Federation: q.Federation, Modules: q.Modules})
}

func (a *Ambassador) join(q *pb.JoinAs) (*pb.Joined, error) {
	if a.fed != nil {
		return nil, raise(errFederateAlreadyExecutionMember, "resign first, or join through a second connection")
	}
	modules, err := modulesOf(q.Modules.GetModules(), nil)
	if err != nil {
		return nil, err
	}
	a.fed, err = a.cfg.RTI.Join(untilDone, hla.Config{Federation: q.Federation, Name: q.Name, Type: q.Type, Modules: modules, Handler: a.handle})
	if err != nil {
		return nil, err
	}
	a.Time, a.Asked, a.Overtaken = hla.FloatTime, false, false
	if x := a.cfg.Federations().Execution(q.Federation); x != nil && x.Time == vtime.Integer {
		a.Time = hla.IntegerTime
	}
	return &pb.Joined{Membership: &pb.Membership{Federate: handle(a.fed.Self().Handle), TimeType: string(a.Time)}}, nil
}

// resignActions is indexed by pb.ResignAction.
var resignActions = []hla.ResignAction{
	hla.UnconditionallyDivestAttributes, hla.DeleteObjects, hla.CancelPendingOwnershipAcquisitions,
	hla.DeleteObjectsThenDivest, hla.CancelThenDeleteThenDivest, hla.NoAction,
}

func resignActionOf(q *pb.OfResignAction) hla.ResignAction {
	if uint(q.Action) >= uint(len(resignActions)) {
		return hla.ResignAction(q.Action.String())
	}
	return resignActions[q.Action]
}

func (a *Ambassador) resign(q *pb.OfResignAction) error {
	err := a.fed.Resign(untilDone, resignActionOf(q))
	if err == nil {
		a.fed = nil
	}
	return err
}

func (a *Ambassador) registerPoint(q *pb.Point) error {
	refused := &pb.RefusedPoint{Label: q.Label}
	switch err := a.fed.RegisterPoint(untilDone, q.Label, q.Tag, each(q.Federates.GetHandles(), federateOf)...); {
	case errors.Is(err, hla.ErrSynchronizationPointLabelNotUnique):
		refused.Reason = pb.PointRefusal_POINT_LABEL_NOT_UNIQUE
	case errors.Is(err, hla.ErrSynchronizationSetMemberNotJoined):
		refused.Reason = pb.PointRefusal_POINT_MEMBER_NOT_JOINED
	default:
		a.then(&pb.Callback{Service: &pb.Callback_SynchronizationPointRegistrationSucceeded{SynchronizationPointRegistrationSucceeded: &pb.Text{Text: q.Label}}})
		return err
	}
	a.then(&pb.Callback{Service: &pb.Callback_SynchronizationPointRegistrationFailed{SynchronizationPointRegistrationFailed: refused}})
	return nil
}
