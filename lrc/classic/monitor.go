package classic

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/mom"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// monitor is the lock of an LRC, with its mailbox, and lets services wait for conditions.
type monitor struct {
	host *hosting.Host
	// work empties the mailbox. CatchUp acts on what has changed, without the mailbox.
	work, catchUp func()

	mailbox   actor.Mailbox[input]
	wakeActor func()
	// changed is closed when anything happens, if somebody waits.
	changed atomic.Pointer[chan struct{}]
	// parked counts the callers that wait, and will then empty the mailbox.
	parked atomic.Int32

	mu sync.Mutex
	// err is why the federate has ended.
	err       error
	resigning bool
	// unpolled counts the callbacks since the federate last read the network.
	unpolled int
	// bursting is set from the first message after the federate last waited.
	bursting bool
}

// input is a frame, a later state of the pool, or else something to do.
type input struct {
	frame []byte
	state *pool.State
	do    func()
}

// post has something done later, under the lock.
func (m *monitor) post(do func()) { m.mailbox.Post(input{do: do}) }

// wake has the mailbox emptied. A caller that waits does that in the actor's
// place, which saves a hand-off on the way to its callback.
func (m *monitor) wake() {
	if m.parked.Load() == 0 {
		m.wakeActor()
	}
	m.wakeCallers()
}

func (m *monitor) wakeCallers() {
	if m.changed.Load() == nil {
		return
	} else if changed := m.changed.Swap(nil); changed != nil {
		unpark(m.host, *changed)
	}
}

// await gives up the lock until a condition holds, or the federate or ctx ends.
func (m *monitor) await(ctx context.Context, condition func() bool) error {
	if m.err == nil && condition() {
		return nil
	}
	m.catchUp()
	for m.err == nil {
		if condition() {
			return nil
		} else if err := mom.Impatient(ctx); err != nil {
			return err
		} else if err := m.park(ctx); err != nil {
			return err
		}
	}
	return m.err
}

func (m *monitor) park(ctx context.Context) error {
	changed := m.changed.Load()
	if changed == nil {
		changed = new(make(chan struct{}))
		m.changed.Store(changed)
	}
	m.bursting, m.unpolled = false, 0
	m.parked.Add(1)
	err := m.unlocked(func() error { return park(ctx, m.host, *changed) })
	m.parked.Add(-1)
	m.work()
	return err
}

// poll is park without the wait.
func (m *monitor) poll() {
	m.unpolled = 0
	m.parked.Add(1)
	m.host.Poll()
	m.parked.Add(-1)
	m.work()
}

// unlocked gives up the lock for a function, such as one of the user's.
func (m *monitor) unlocked(do func() error) error {
	m.host.Push()
	m.mu.Unlock()
	defer m.mu.Lock()
	return do()
}

// park waits on a host until woken is closed, and explains why if that fails.
func park(ctx context.Context, host *hosting.Host, woken <-chan struct{}) error {
	err := host.Park(ctx, woken)
	if err == nil {
		return nil
	} else if ctx.Err() == nil {
		return service.ErrNotConnected.Because("%v", err)
	} else if _, paused := host.State(); paused != "" {
		return fmt.Errorf("%w; the pool is paused: %s", err, paused)
	}
	return err
}

func unpark(host *hosting.Host, woken chan struct{}) {
	close(woken)
	if host.Unpark != nil {
		host.Unpark()
	}
}
