package ambassador

import (
	"errors"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

var saveServices = group{
	"request_federation_save": action(func(a *Ambassador, q *pb.Text) error { return a.fed.RequestSave(untilDone, q.Text, hla.Untimed) }),
	"request_federation_save_with_time": action(func(a *Ambassador, q *pb.TimedLabel) error {
		return a.fed.RequestSave(untilDone, q.Label, a.timeOf(q.Time))
	}),
	"federate_save_begun":          answer(false, (*hla.Federate).BeginSave),
	"federate_save_complete":       answer(true, func(f *hla.Federate) error { return f.CompleteSave(untilDone, nil) }),
	"federate_save_not_complete":   answer(true, func(f *hla.Federate) error { return f.FailSave(untilDone) }),
	"abort_federation_save":        bare(func(f *hla.Federate) error { return f.AbortSave(untilDone) }),
	"query_federation_save_status": action((*Ambassador).saveStatus),

	"request_federation_restore":      action((*Ambassador).requestRestore),
	"federate_restore_complete":       answer(true, func(f *hla.Federate) error { return f.CompleteRestore(untilDone, true) }),
	"federate_restore_not_complete":   answer(true, func(f *hla.Federate) error { return f.CompleteRestore(untilDone, false) }),
	"abort_federation_restore":        bare(func(f *hla.Federate) error { return f.AbortRestore(untilDone) }),
	"query_federation_restore_status": action((*Ambassador).restoreStatus),
}

var (
	saveStages = map[hla.Stage]pb.SaveStage{
		hla.Instructed: pb.SaveStage_SAVE_STAGE_INSTRUCTED, hla.Begun: pb.SaveStage_SAVE_STAGE_SAVING, hla.Complete: pb.SaveStage_SAVE_STAGE_WAITING,
	}
	restoreStages = map[hla.Stage]pb.RestoreStage{
		hla.Instructed: pb.RestoreStage_RESTORE_STAGE_RESTORING, hla.Complete: pb.RestoreStage_RESTORE_STAGE_WAITING,
	}
	saveFailures = map[hla.Failure]pb.SaveFailure{
		hla.RTIUnable: pb.SaveFailure_SAVE_RTI_UNABLE, hla.FederateFailed: pb.SaveFailure_SAVE_FEDERATE_FAILED,
		hla.FederateResigned: pb.SaveFailure_SAVE_FEDERATE_RESIGNED, hla.RTIDetectedFailure: pb.SaveFailure_SAVE_RTI_DETECTED,
		hla.Aborted: pb.SaveFailure_SAVE_ABORTED,
	}
	restoreFailures = map[hla.Failure]pb.RestoreFailure{
		hla.RTIUnable: pb.RestoreFailure_RESTORE_RTI_UNABLE, hla.FederateFailed: pb.RestoreFailure_RESTORE_FEDERATE_FAILED,
		hla.FederateResigned: pb.RestoreFailure_RESTORE_FEDERATE_RESIGNED, hla.RTIDetectedFailure: pb.RestoreFailure_RESTORE_RTI_DETECTED,
		hla.Aborted: pb.RestoreFailure_RESTORE_ABORTED,
	}
)

// answer makes the service for a client's step in a save or a restore. It does nothing once another federate
// has ended the save or restore, since the callback that says so may not have reached the client.
func answer(last bool, run func(*hla.Federate) error) service {
	return action(func(a *Ambassador, _ *pb.Empty) (err error) {
		if !a.Overtaken {
			err = run(a.fed)
		}
		if err == nil && last {
			a.Asked, a.Overtaken = false, false
		}
		return err
	})
}

func (a *Ambassador) saveStatus(*pb.Empty) error {
	list, err := a.fed.SaveStatus(untilDone)
	savers := each(list, func(p hla.Progress) *pb.Saver {
		return &pb.Saver{Federate: handle(p.Federate), Stage: saveStages[p.Stage]}
	})
	a.then(&pb.Callback{Service: &pb.Callback_FederationSaveStatusResponse{FederationSaveStatusResponse: &pb.SaveReport{Savers: &pb.Savers{Savers: savers}}}})
	return err
}

func (a *Ambassador) restoreStatus(*pb.Empty) error {
	list, err := a.fed.RestoreStatus(untilDone)
	report := &pb.RestoreReport{Restorers: &pb.Restorers{Restorers: each(list, func(p hla.Progress) *pb.Restorer {
		return &pb.Restorer{Before: handle(p.Federate), After: handle(p.Restored), Stage: restoreStages[p.Stage]}
	})}}
	a.then(&pb.Callback{Service: &pb.Callback_FederationRestoreStatusResponse{FederationRestoreStatusResponse: report}})
	return err
}

func (a *Ambassador) requestRestore(q *pb.Text) error {
	err := a.fed.RequestRestore(untilDone, q.Text)
	if errors.Is(err, hla.ErrFederationNotRestored) {
		a.then(&pb.Callback{Service: &pb.Callback_RequestFederationRestoreFailed{RequestFederationRestoreFailed: q}})
		return nil
	}
	a.then(&pb.Callback{Service: &pb.Callback_RequestFederationRestoreSucceeded{RequestFederationRestoreSucceeded: q}})
	return err
}
