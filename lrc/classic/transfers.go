package classic

import (
	"cmp"
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Transfers has the services of ownership management, which are calls to the agreed log.
type Transfers struct {
	view    *service.View
	monitor *monitor
	objects *objects.Manager
	marker  *recovery.Marker
	agenda  *Agenda
}

func (t *Transfers) call(op execution.Op, o *objects.Object, set []fom.AttributeHandle, tag []byte) execution.Call {
	return execution.Call{Op: op, Sets: []execution.AttributeSet{t.objects.Ownership.Describe(o, set)}, Tag: slices.Clone(tag)}
}

// Push is a service of an owner. It returns the attributes that changed hands.
func (t *Transfers) Push(ctx context.Context, op execution.Op, h execution.Object, attributes []fom.AttributeHandle, tag []byte) ([]fom.AttributeHandle, error) {
	o, set, err := t.objects.Table.Mine(h, attributes)
	if err = cmp.Or(err, service.CheckTag(tag)); err != nil || len(set) == 0 {
		return nil, err
	} else if op != execution.Divest && op != execution.ConfirmDivest && op != execution.DivestIfWanted {
		return nil, t.agenda.Ask(ctx, t.call(op, o, set, tag)).Err
	}
	outcomes, err := t.divest(ctx, t.call(op, o, set, tag))
	if err != nil {
		return nil, err
	}
	return sets.Convert[fom.AttributeHandle](outcomes[0].moved), outcomes[0].Err
}

// Pull is a service of a federate that is not the owner.
func (t *Transfers) Pull(ctx context.Context, op execution.Op, h execution.Object, attributes []fom.AttributeHandle, tag []byte) error {
	o, set, err := t.objects.Table.Known(h, attributes)
	if err = cmp.Or(err, service.CheckTag(tag)); err != nil || len(set) == 0 {
		return err
	} else if err := t.objects.Ownership.CheckAcquirable(o, set); err != nil && op != execution.CancelAcquire {
		return err
	}
	return t.agenda.Ask(ctx, t.call(op, o, set, tag)).Err
}

// divest makes calls that may give attributes away. Those count as gone until
// the reply, because their next owner may hear of it first.
func (t *Transfers) divest(ctx context.Context, calls ...execution.Call) ([]Outcome, error) {
	var outcomes []Outcome
	for _, c := range calls {
		t.objects.Ownership.SetLeaving(c.Sets, true)
		t.agenda.submit(c, func(o Outcome) {
			t.objects.Ownership.SetLeaving(c.Sets, false)
			outcomes = append(outcomes, o)
		})
	}
	err := t.monitor.await(ctx, func() bool { return len(outcomes) == len(calls) })
	return outcomes, err
}

// Unpublish is Unpublish Object Class Attributes. It divests the federate's instances of them.
func (t *Transfers) Unpublish(ctx context.Context, class fom.ObjectClassHandle, attributes []fom.AttributeHandle) error {
	const objectsPerCall = 256
	owned, err := t.objects.Unpublish(class, attributes)
	if err != nil {
		return err
	}
	var calls []execution.Call
	for part := range slices.Chunk(owned, objectsPerCall) {
		calls = append(calls, execution.Call{Op: execution.Divest, Sets: part})
	}
	outcomes, err := t.divest(ctx, calls...)
	for _, o := range outcomes {
		err = cmp.Or(err, o.Err)
	}
	return err
}

// Owner is Query Attribute Ownership.
func (t *Transfers) Owner(ctx context.Context, h execution.Object, attribute fom.AttributeHandle) (execution.Handle, error) {
	o, _, err := t.objects.Table.Known(h, []fom.AttributeHandle{attribute})
	if err != nil {
		return 0, err
	} else if err := t.agenda.CatchUp(ctx); err != nil {
		return 0, err
	}
	return t.objects.Ownership.Owner(o, attribute), nil
}

func (t *Transfers) notice(n *execution.Notice) {
	if n.Kind == execution.Owned {
		t.marker.ExcuseTransfer(n)
	}
	if o := t.objects.Table.All[n.Object]; o != nil {
		t.objects.Ownership.Notice(o, n)
		return
	}
	// An ownership call may have raced with the deletion, and recreated the ownership record.
	x, self := t.view.Execution, t.view.Self.Handle
	concerned := n.To != nil || n.By == self || x.Deleter(n.Object) == self
	if record := x.Ownership(n.Object); record != nil && concerned && t.objects.Gone(n.Object) {
		t.forget(n.Object, record.Name)
	}
}

// forget clears a deleted object from the agreed log, if it is there.
func (t *Transfers) forget(h execution.Object, name string) {
	x := t.view.Execution
	if holder, reserved := x.Reserved(name); x.Ownership(h) != nil || reserved && holder == 0 {
		t.agenda.submit(execution.Call{Op: execution.Forget, Sets: []execution.AttributeSet{{Object: h, Name: name}}}, nil)
	}
}
