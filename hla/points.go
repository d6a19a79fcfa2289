package hla

import (
	"context"
	"errors"

	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// RegisterPoint is Register Federation Synchronization Point. With no set, it is
// for all federates, also those that join while it is open.
func (f *Federate) RegisterPoint(ctx context.Context, label string, tag []byte, set ...FederateHandle) error {
	return f.serve("RegisterFederationSynchronizationPoint", classic.Final, func() error {
		return f.lrc.Points.Register(ctx, label, tag, set)
	})
}

// AchievePoint is Synchronization Point Achieved. Whatever the federate has sent
// reaches the others before they hear of it.
func (f *Federate) AchievePoint(ctx context.Context, label string, success bool) error {
	return f.serve("SynchronizationPointAchieved", classic.Final, func() error { return f.lrc.Points.Achieve(ctx, label, success) })
}

// Synchronize registers a point unless another federate has, achieves it, and
// evokes callbacks until all have.
func (f *Federate) Synchronize(ctx context.Context, label string) error {
	return f.serve("SynchronizationPointAchieved", classic.Final, func() error {
		points, evoker := f.lrc.Points, f.lrc.Evoker
		if err := evoker.CheckIdle(); err != nil {
			return err
		} else if err := points.Register(ctx, label, nil, nil); err != nil && !errors.Is(err, service.ErrSynchronizationPointLabelNotUnique) {
			return err
		} else if err := evoker.Until(ctx, func() bool { return points.Announced(label) && f.lrc.Saves.Unpaused() }); err != nil {
			return err
		} else if err := points.Achieve(ctx, label, true); err != nil {
			return err
		}
		return evoker.Until(ctx, func() bool { c := evoker.Last(service.Synchronized); return c != nil && c.Label == label })
	})
}
