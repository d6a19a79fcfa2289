package classic

import (
	"cmp"
	"context"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Points is a federate's synchronization points.
type Points struct {
	agenda *Agenda
	queues *timing.Queues

	// open has, by label, those that it has yet to achieve. A label has several only in a replay.
	open map[string][]*point
	// registered lists those that an earlier incarnation has registered, and the replay not yet.
	registered []string
}

type point struct {
	Announced bool
	// Reached is set if the federate achieved it before a restart. That callback
	// waits until it has done so again.
	Reached *service.Callback
}

func (ps *Points) announce(label string) {
	if i := slices.IndexFunc(ps.open[label], func(p *point) bool { return !p.Announced }); i >= 0 {
		ps.open[label][i].Announced = true
	}
}

// Announced reports whether the federate has heard of a point that it has yet to achieve.
func (ps *Points) Announced(label string) bool {
	return len(ps.open[label]) > 0 && ps.open[label][0].Announced
}

func (ps *Points) notice(n *execution.Notice) {
	open := ps.open[n.Label]
	reached := &service.Callback{Kind: service.Synchronized, Label: n.Label, Failed: slices.Clone(n.Handles)}
	switch {
	case n.Kind == execution.PointAnnounced:
		ps.open[n.Label] = append(open, &point{})
		ps.queues.Push(&service.Callback{Kind: service.PointAnnounced, Label: n.Label, Tag: slices.Clone(n.Tag)})
	case len(open) > 0 && open[len(open)-1].Reached == nil:
		open[len(open)-1].Reached = reached
	default:
		ps.queues.Push(reached)
	}
}

// Register is Register Federation Synchronization Point.
func (ps *Points) Register(ctx context.Context, label string, tag []byte, set []execution.Handle) error {
	if err := cmp.Or(service.CheckName("a label", label), service.CheckTag(tag)); err != nil {
		return err
	} else if slices.Contains(set, 0) || len(set) > execution.MaxMembers {
		return service.ErrInvalidFederateHandle.Because("a set has up to %d handles, and 0 is none", execution.MaxMembers)
	}
	if i := slices.Index(ps.registered, label); i >= 0 {
		ps.registered = slices.Delete(ps.registered, i, i+1)
		return nil
	} else if len(ps.open[label]) > 0 { // even if, in a replay, the log has closed it since
		return errOpenAlready(label)
	}
	switch o := ps.agenda.Ask(ctx, execution.Call{Op: execution.RegisterPoint, Label: label, Tag: slices.Clone(tag), Handles: slices.Clone(set)}); o.refusal {
	case "":
		return o.Err
	case execution.LabelNotUnique:
		return errOpenAlready(label)
	case execution.MemberNotJoined:
		return service.ErrSynchronizationSetMemberNotJoined.Because("a federate of the set is not joined")
	default:
		return service.ErrRTIinternalError.Because("the federation has too many open synchronization points; achieve some")
	}
}

func errOpenAlready(label string) error {
	return service.ErrSynchronizationPointLabelNotUnique.Because("%q is open already", label)
}

// Achieve is Synchronization Point Achieved.
func (ps *Points) Achieve(ctx context.Context, label string, success bool) error {
	if !ps.Announced(label) {
		return service.ErrSynchronizationPointLabelNotAnnounced.Because("%.80q is not announced to this federate, or is achieved already", label)
	}
	p := ps.open[label][0]
	ps.open[label] = ps.open[label][1:]
	if len(ps.open[label]) == 0 {
		delete(ps.open, label)
	}
	if p.Reached != nil {
		p.Reached.Kind = service.Synchronized // which is not stored
		ps.queues.Push(p.Reached)
		return nil
	}
	return ps.agenda.Ask(ctx, execution.Call{Op: execution.AchievePoint, Label: label, Success: success}).Err
}
