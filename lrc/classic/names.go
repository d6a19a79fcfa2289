package classic

import (
	"context"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// maxNames is the most that one call reserves or releases.
const maxNames = 10_000

// Names reserves the names of objects, through the agreed log.
type Names struct {
	view   *service.View
	table  *objects.Table
	order  *recovery.Order
	agenda *Agenda
}

// Reserve reserves all of some names, or none.
func (n *Names) Reserve(ctx context.Context, names []string) error {
	if err := checkObjectNames(names); err != nil {
		return err
	}
	for _, name := range names {
		// The log lets a holder ask again, which only a replay may.
		if holder, _ := n.view.Execution.Reserved(name); holder == n.view.Self.Handle && !n.order.Resumed {
			return service.ErrNameReservationFailed.Because("%q is reserved already; choose another name", name)
		}
	}
	o := n.agenda.Ask(ctx, execution.Call{Op: execution.ReserveNames, Names: slices.Clone(names)})
	if o.refusal != "" {
		return service.ErrNameReservationFailed.Because("%s; choose other names, or release some", o.refusal)
	}
	return o.Err
}

// Release releases all of some names, or none.
func (n *Names) Release(ctx context.Context, names []string) error {
	for _, name := range names {
		if err := n.table.CheckReserved(name); err != nil {
			return err
		}
	}
	if err := checkObjectNames(names); err != nil {
		return err
	}
	return n.agenda.Ask(ctx, execution.Call{Op: execution.ReleaseNames, Names: slices.Clone(names)}).Err
}

func checkObjectNames(names []string) error {
	if len(names) == 0 {
		return service.ErrNameSetWasEmpty.Because("give at least one name")
	} else if len(names) > maxNames {
		return service.ErrRTIinternalError.Because("one call takes at most %d names; make several", maxNames)
	}
	for _, name := range names {
		if err := service.CheckName("an object's name", name); err != nil {
			return err
		} else if strings.HasPrefix(name, "HLA") {
			return service.ErrIllegalName.Because("names that start with HLA, as %.80q does, are the RTI's", name)
		}
	}
	return nil
}
