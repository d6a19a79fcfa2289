package hla

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// points holds, by label, the synchronization points that the federate has yet to
// achieve. There are several only when it replays.
type points map[string][]*point

type point struct {
	Announced bool
	// Reached is set if the federate achieved it before a restart. The callback
	// waits until it has done so again.
	Reached *Synchronized
}

func (p points) announce(label string) {
	if i := slices.IndexFunc(p[label], func(p *point) bool { return !p.Announced }); i >= 0 {
		p[label][i].Announced = true
	}
}

func (p points) announced(label string) bool { return len(p[label]) > 0 && p[label][0].Announced }

func (f *Federate) pointNotice(n *execution.Notice) {
	open := f.points[n.Label]
	reached := Synchronized{Label: n.Label, Failed: slices.Clone(n.Handles)}
	switch {
	case n.Kind == execution.PointAnnounced:
		f.points[n.Label] = append(open, &point{})
		f.queues.callback(PointAnnounced{Label: n.Label, Tag: slices.Clone(n.Tag)})
	case len(open) > 0 && open[len(open)-1].Reached == nil:
		open[len(open)-1].Reached = &reached
	default:
		f.queues.callback(reached)
	}
}

// RegisterPoint is Register Federation Synchronization Point. With no set, it is
// for all federates, also those that join while it is open.
func (f *Federate) RegisterPoint(ctx context.Context, label string, tag []byte, set ...FederateHandle) error {
	return f.serve("RegisterFederationSynchronizationPoint", final, func() error { return f.registerPoint(ctx, label, tag, set) })
}

func (f *Federate) registerPoint(ctx context.Context, label string, tag []byte, set []FederateHandle) error {
	if err := cmp.Or(checkName("a label", label), checkTag(tag)); err != nil {
		return err
	} else if slices.Contains(set, 0) || len(set) > execution.MaxMembers {
		return ErrInvalidFederateHandle.because("a set has up to %d handles, and 0 is none", execution.MaxMembers)
	}
	if f.repeatsPoint(label) {
		return nil
	} else if len(f.points[label]) > 0 { // even if, in a replay, the log has closed it since
		return errOpenAlready(label)
	}
	switch o := f.ask(ctx, execution.Call{Op: execution.RegisterPoint, Label: label, Tag: slices.Clone(tag), Handles: slices.Clone(set)}); o.refusal {
	case "":
		return o.err
	case execution.LabelNotUnique:
		return errOpenAlready(label)
	case execution.MemberNotJoined:
		return ErrSynchronizationSetMemberNotJoined.because("a federate of the set is not joined")
	default:
		return ErrRTIinternalError.because("the federation has too many open synchronization points; achieve some")
	}
}

func errOpenAlready(label string) error {
	return ErrSynchronizationPointLabelNotUnique.because("%q is open already", label)
}

// repeatsPoint reports whether an earlier incarnation has made this registration already.
func (f *Federate) repeatsPoint(label string) bool {
	i := slices.Index(f.registered, label)
	if i >= 0 {
		f.registered = slices.Delete(f.registered, i, i+1)
	}
	return i >= 0
}

// AchievePoint is Synchronization Point Achieved. Whatever the federate has sent
// reaches the others before they hear of it.
func (f *Federate) AchievePoint(ctx context.Context, label string, success bool) error {
	return f.serve("SynchronizationPointAchieved", final, func() error { return f.achievePoint(ctx, label, success) })
}

func (f *Federate) achievePoint(ctx context.Context, label string, success bool) error {
	if !f.points.announced(label) {
		return ErrSynchronizationPointLabelNotAnnounced.because("%.80q is not announced to this federate, or is achieved already", label)
	}
	p := f.points[label][0]
	if f.points[label] = f.points[label][1:]; len(f.points[label]) == 0 {
		delete(f.points, label)
	}
	if p.Reached != nil {
		f.queues.callback(*p.Reached)
		return nil
	}
	return f.ask(ctx, execution.Call{Op: execution.AchievePoint, Label: label, Success: success}).err
}

// Synchronize registers a point unless another federate has, achieves it, and
// evokes callbacks until all have.
func (f *Federate) Synchronize(ctx context.Context, label string) error {
	return f.serve("SynchronizationPointAchieved", final, func() error {
		if f.evoker.busy {
			return errEvoking
		}
		if err := f.registerPoint(ctx, label, nil, nil); err != nil && !errors.Is(err, ErrSynchronizationPointLabelNotUnique) {
			return err
		}
		if err := f.evoke(ctx, func() bool { return f.points.announced(label) && f.pause.kind == none }); err != nil {
			return err
		} else if err := f.achievePoint(ctx, label, true); err != nil {
			return err
		}
		return f.evoke(ctx, func() bool { s, ok := f.evoker.last.(Synchronized); return ok && s.Label == label })
	})
}
