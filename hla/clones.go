package hla

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Clones runs a federate so that a run of models in its federation can clone it.
// Main joins through the RTI that it is given, under these two names and with
// GetState and SetState, and does the federate's work.
//
// At a decision, the federate's calls fail, and main should return. It is then
// called again for each scenario, concurrently; its Join resumes from the last
// checkpoint, in a copy of the federation. So main must share no state between calls.
//
// Clones returns when no clone is left, or with the first error that is main's
// own. Several programs may call it for one federate: the first to claim a clone
// runs it, and another takes it over if that one is lost.
func (r *RTI) Clones(ctx context.Context, federation, name string, main func(ctx context.Context, rti *RTI, scenario string) error) error {
	if r.host.Go == nil || r.clone != nil {
		return ErrRTIinternalError.because("clones need the RTI of a node that the program embeds; get it from node.Node.RTI")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	b := &brood{rti: r, federation: federation, name: name, main: main, running: map[uint64]bool{}, changed: make(chan struct{})}
	defer r.host.Attach(0, r.host.Token(), b)()
	state, err := r.agree(ctx, nil)
	if err != nil {
		return err
	}
	if b.mu.Lock(); !state.Registry.Clones(federation, name) {
		b.start(ctx, 0, federation, plan.BaseName)
	}
	b.mu.Unlock()
	for {
		changed, more, err := b.tend(ctx)
		if err == nil && more {
			err = r.park(ctx, changed)
		}
		if err != nil || !more {
			cancel()
			b.await()
			return err
		}
	}
}

// brood is the clones of one federate in this program. It visits the node only to hear of new states.
type brood struct {
	rti              *RTI
	federation, name string
	main             func(context.Context, *RTI, string) error

	mu      sync.Mutex
	state   *pool.State
	running map[uint64]bool // by their copies of the federation; the first has none
	changed chan struct{}
	err     error
}

func (*brood) Deliver([]byte)              {}
func (*brood) Tick()                       {}
func (*brood) Stop()                       {}
func (*brood) Progress() *hosting.Progress { return nil }

func (b *brood) Update(state *pool.State) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.state = state
	b.notify()
}

func (b *brood) notify() {
	if close(b.changed); b.rti.host.Unpark != nil {
		b.rti.host.Unpark()
	}
	b.changed = make(chan struct{})
}

// tend starts the clones that nobody runs.
func (b *brood) tend(ctx context.Context) (changed <-chan struct{}, more bool, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, x := range b.state.Registry.Executions {
		if m := x.Named(b.name); x.Origin == b.federation && m != nil && m.Host == 0 && !b.running[x.ID] && b.err == nil {
			b.start(ctx, x.ID, x.Name, x.Scenario)
		}
	}
	return b.changed, len(b.running) > 0 || b.state.Registry.Clones(b.federation, b.name), b.err
}

func (b *brood) await() {
	for {
		b.mu.Lock()
		changed, busy := b.changed, len(b.running) > 0
		b.mu.Unlock()
		if !busy || b.rti.park(context.Background(), changed) != nil {
			return
		}
	}
}

func (b *brood) start(ctx context.Context, id uint64, federation, scenario string) {
	b.running[id] = true
	b.rti.host.Go(func(host hosting.Host) {
		r := &RTI{host: host, clone: &clone{brood: b, id: id, copyName: federation}}
		err := b.main(ctx, r, scenario)
		if r.dismiss(ctx) {
			err = nil
		} else if err != nil && id != 0 {
			err = fmt.Errorf("in the scenario %s: %w", scenario, err)
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		if delete(b.running, id); b.err == nil {
			b.err = err
		}
		b.notify()
	})
}

// clone is one call of a brood's main function.
type clone struct {
	*brood
	// id and copyName are those of its copy of the federation. The first has 0 and the original's name.
	id       uint64
	copyName string
	federate *Federate
	refusal  error // of its Join
}

// named gives a clone its own copy of the federation.
func (r *RTI) named(federation string) string {
	if r.clone != nil && federation == r.clone.federation {
		return r.clone.copyName
	}
	return federation
}

// joinAsClone is Join for the federate that a brood is of.
func (r *RTI) joinAsClone(ctx context.Context, cfg Config) (*Federate, error) {
	c := r.clone
	if cfg.Name != c.name || cfg.GetState == nil {
		return nil, ErrRTIinternalError.because("within Clones, the federate joins %q under the name %q, with GetState and SetState", c.federation, c.name)
	}
	cfg.Create, cfg.clonable = cfg.Create && c.id == 0, true
	c.federate, c.refusal = r.join(ctx, cfg)
	return c.federate, c.refusal
}

// dismiss tidies up after a clone, and reports whether it has ended only because its place has gone.
func (r *RTI) dismiss(ctx context.Context) (displaced bool) {
	c := r.clone
	cause := c.refusal
	if f := c.federate; f != nil {
		f.Close()
		cause = f.err
	}
	// Only then does the node's state show what has ended the federate.
	state, err := r.agree(ctx, nil)
	switch {
	case err != nil:
		return false
	case cause == errResigned && c.id != 0: //nolint:errorlint // this very cause
		_ = r.Destroy(ctx, c.federation) // refused unless it is the last to leave
		return false
	case c.id != 0:
		return cause == errGivenUp || errors.Is(cause, ErrFederationExecutionDoesNotExist) || errors.Is(cause, ErrFederateNameAlreadyInUse) //nolint:errorlint // likewise
	}
	return cause == errGivenUp && c.federate != nil && state.Registry.ByID(c.federate.federation) == nil //nolint:errorlint // likewise
}
