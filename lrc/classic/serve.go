package classic

import (
	"cmp"
	"context"

	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Precondition says when a service may be used.
type Precondition int

const (
	// AnyTime is whenever the federate is joined.
	AnyTime Precondition = iota
	// Unpaused is outside a save or a restore.
	Unpaused
	// Final is Unpaused, and not while a rollback may come.
	Final
)

// Locked runs a function under the lock. It is for reading.
func (l *LRC) Locked(do func()) {
	l.monitor.mu.Lock()
	defer l.monitor.mu.Unlock()
	do()
}

// Serve runs a service under the lock, and then acts on what it has changed. The
// name is the standard's, for the MOM, or empty if the standard has no such service.
func (l *LRC) Serve(name string, when Precondition, do func() error) error {
	l.monitor.mu.Lock()
	defer l.monitor.mu.Unlock()
	err := l.admit(when)
	if err == nil {
		err = do()
	}
	if l.monitor.err == nil {
		l.Orders.Reporter.Served(name, err)
		l.refresh()
		l.pace()
		l.host.Push()
		l.broadcast()
	}
	if l.marker.Differs != nil { // which may also have been found between two calls
		l.awaitResignation()
		return l.marker.Differs
	}
	return err
}

func (l *LRC) admit(when Precondition) error {
	switch {
	case l.monitor.err != nil:
		return l.monitor.err
	case l.marker.Differs != nil:
		return l.marker.Differs
	case l.monitor.resigning:
		return errResigned
	case when != AnyTime && l.pause.kind != service.Unpaused:
		return l.pause.kind.Check()
	case when == Final:
		return l.Time.History.CheckFinal()
	}
	return nil
}

// pace decides when the batches of a service leave. A lone message leaves at
// once; those that follow it share a batch until the actor runs.
func (l *LRC) pace() {
	switch mesh := l.mesh(); {
	case !mesh.Unsent():
	case l.sent && !l.Sender.Awaited(): // the next report of its time takes it along
		l.wakeSoon()
	case l.sent && !l.monitor.bursting:
		l.monitor.bursting = true
		mesh.Flush()
	default:
		l.monitor.wake()
	}
	l.sent = false
	l.mesh().Acknowledge(false)
}

// ServeSubscription is Serve for a change of subscriptions. When it returns, the others send by the new ones.
func (l *LRC) ServeSubscription(ctx context.Context, name string, change func(*objects.Subscriptions) error) error {
	return l.Serve(name, Final, func() error {
		if err := change(&l.Objects.Subscriptions); err != nil {
			return err
		}
		return l.Agenda.Fence(ctx)
	})
}

// ServeSend is Serve for a service of package sending. It repeats the attempt for
// as long as that names a peer that is too far behind.
func (l *LRC) ServeSend(ctx context.Context, name string, attempt func() (*objects.Peer, error)) (r service.Retraction, err error) {
	err = l.Serve(name, Unpaused, func() error {
		for {
			l.Objects.Scope.Refresh()
			p, err := attempt()
			if p == nil {
				if err == nil {
					r = l.Sender.Finish()
				}
				l.sent = true
				l.Orders.Obey() // an order to its own LRC has been carried out when the call returns
				return err
			}
			l.progress.behind = p.Handle
			err = l.monitor.await(ctx, func() bool { return l.Sender.MayRetry(p) })
			l.progress.behind = 0
			if err = cmp.Or(err, l.admit(Unpaused)); err != nil {
				return err
			}
		}
	})
	return r, err
}
