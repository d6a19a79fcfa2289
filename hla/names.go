package hla

import (
	"context"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// maxNames is the most that one call reserves or releases.
const maxNames = 10_000

// ReserveNames is Reserve Object Instance Name, and Reserve Multiple Object
// Instance Names. It reserves them all or none.
func (f *Federate) ReserveNames(ctx context.Context, names ...string) error {
	return f.serve("ReserveObjectInstanceName", final, func() error {
		if err := checkObjectNames(names); err != nil {
			return err
		}
		for _, name := range names {
			// The log lets a holder ask again, which only a replay may.
			if holder, _ := f.x.Reserved(name); holder == f.self.Handle && !f.recovery.resumed {
				return ErrNameReservationFailed.because("%q is reserved already; choose another name", name)
			}
		}
		o := f.ask(ctx, execution.Call{Op: execution.ReserveNames, Names: slices.Clone(names)})
		if o.refusal != "" {
			return ErrNameReservationFailed.because("%s; choose other names, or release some", o.refusal)
		}
		return o.err
	})
}

func checkObjectNames(names []string) error {
	if len(names) == 0 {
		return ErrNameSetWasEmpty.because("give at least one name")
	} else if len(names) > maxNames {
		return ErrRTIinternalError.because("one call takes at most %d names; make several", maxNames)
	}
	for _, name := range names {
		if err := checkName("an object's name", name); err != nil {
			return err
		} else if strings.HasPrefix(name, "HLA") {
			return ErrIllegalName.because("names that start with HLA, as %.80q does, are the RTI's", name)
		}
	}
	return nil
}

func (f *Federate) checkReserved(name string) error {
	if holder, _ := f.x.Reserved(name); holder != f.self.Handle {
		return ErrObjectInstanceNameNotReserved.because("this federate has not reserved %.80q; use ReserveNames", name)
	} else if f.objects.byName[name] != nil {
		return ErrObjectInstanceNameInUse.because("there is an object %q", name)
	}
	return nil
}

// ReleaseNames is Release Object Instance Name, and Release Multiple Object Instance Names.
func (f *Federate) ReleaseNames(ctx context.Context, names ...string) error {
	return f.serve("ReleaseObjectInstanceName", final, func() error {
		for _, name := range names {
			if err := f.checkReserved(name); err != nil {
				return err
			}
		}
		if err := checkObjectNames(names); err != nil {
			return err
		}
		return f.ask(ctx, execution.Call{Op: execution.ReleaseNames, Names: slices.Clone(names)}).err
	})
}
