package classic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Clones calls main for a federate, and again for each clone that a run of models
// makes of it. See hla.RTI.Clones.
func (r *RTI) Clones(ctx context.Context, federation, name string, main func(ctx context.Context, rti *RTI, scenario string) error) error {
	if r.host.Go == nil || r.clone != nil {
		return service.ErrRTIinternalError.Because("clones need the RTI of a node that the program embeds; get it from node.Node.RTI")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	g := &cloneGroup{rti: r, federation: federation, name: name, main: main, running: map[uint64]bool{}, changed: make(chan struct{})}
	defer r.host.Attach(0, r.host.Token(), g)()
	state, err := r.Agree(ctx, nil)
	if err != nil {
		return err
	}
	g.mu.Lock()
	if !state.Registry.Clones(federation, name) {
		g.start(ctx, 0, federation, plan.BaseName)
	}
	g.mu.Unlock()
	for {
		changed, more, err := g.startUnclaimed(ctx)
		if err == nil && more {
			err = park(ctx, &r.host, changed)
		}
		if err != nil || !more {
			cancel()
			g.await()
			return err
		}
	}
}

// cloneGroup is the clones of one federate in this program. It attaches to the node only to hear of new states.
type cloneGroup struct {
	rti              *RTI
	federation, name string
	main             func(context.Context, *RTI, string) error

	mu      sync.Mutex
	state   *pool.State
	running map[uint64]bool // by their copies of the federation; the first has none
	changed chan struct{}
	err     error
}

func (*cloneGroup) Deliver([]byte)              {}
func (*cloneGroup) Tick()                       {}
func (*cloneGroup) Stop()                       {}
func (*cloneGroup) Progress() *hosting.Progress { return nil }

func (g *cloneGroup) Update(state *pool.State) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.state = state
	g.notify()
}

func (g *cloneGroup) notify() {
	unpark(&g.rti.host, g.changed)
	g.changed = make(chan struct{})
}

// startUnclaimed starts the clones that nobody runs.
func (g *cloneGroup) startUnclaimed(ctx context.Context) (changed <-chan struct{}, more bool, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, x := range g.state.Registry.Executions {
		if m := x.Named(g.name); x.Origin == g.federation && m != nil && m.Host == 0 && !g.running[x.ID] && g.err == nil {
			g.start(ctx, x.ID, x.Name, x.Scenario)
		}
	}
	return g.changed, len(g.running) > 0 || g.state.Registry.Clones(g.federation, g.name), g.err
}

func (g *cloneGroup) await() {
	for {
		g.mu.Lock()
		changed, busy := g.changed, len(g.running) > 0
		g.mu.Unlock()
		if !busy || park(context.Background(), &g.rti.host, changed) != nil {
			return
		}
	}
}

func (g *cloneGroup) start(ctx context.Context, id uint64, federation, scenario string) {
	g.running[id] = true
	g.rti.host.Go(func(host hosting.Host) {
		r := &RTI{host: host, clone: &clone{cloneGroup: g, id: id, copyName: federation}}
		err := g.main(ctx, r, scenario)
		if r.cleanUp(ctx) {
			err = nil
		} else if err != nil && id != 0 {
			err = fmt.Errorf("in the scenario %s: %w", scenario, err)
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		delete(g.running, id)
		g.err = cmp.Or(g.err, err)
		g.notify()
	})
}

// clone is one call of a group's main function.
type clone struct {
	*cloneGroup
	// id and copyName are those of its copy of the federation. The first has 0 and the original's name.
	id       uint64
	copyName string
	federate *LRC
	refusal  error // of its Join
}

// named gives a clone its own copy of the federation.
func (r *RTI) named(federation string) string {
	if r.clone != nil && federation == r.clone.federation {
		return r.clone.copyName
	}
	return federation
}

// joinAsClone is Join for the federate that the group is of.
func (r *RTI) joinAsClone(ctx context.Context, cfg Config) (*LRC, error) {
	c := r.clone
	if cfg.Name != c.name || cfg.GetState == nil {
		return nil, service.ErrRTIinternalError.Because("within Clones, the federate joins %q under the name %q, with GetState and SetState", c.federation, c.name)
	}
	cfg.Create, cfg.clonable = cfg.Create && c.id == 0, true
	c.federate, c.refusal = r.join(ctx, cfg)
	return c.federate, c.refusal
}

// cleanUp closes a clone, and reports whether it has ended only because its place in the federation has gone.
func (r *RTI) cleanUp(ctx context.Context) (displaced bool) {
	c := r.clone
	cause := c.refusal
	if f := c.federate; f != nil {
		f.Close()
		cause = f.monitor.err
	}
	// Only then does the node's state show what has ended the federate.
	state, err := r.Agree(ctx, nil)
	switch {
	case err != nil:
		return false
	case cause == errResigned && c.id != 0: //nolint:errorlint // this very cause
		_ = r.Destroy(ctx, c.federation) // refused unless it is the last to leave
		return false
	case c.id != 0:
		return cause == errGivenUp || errors.Is(cause, service.ErrFederationExecutionDoesNotExist) || errors.Is(cause, service.ErrFederateNameAlreadyInUse) //nolint:errorlint // likewise
	}
	return cause == errGivenUp && c.federate != nil && state.Registry.ByID(c.federate.federation) == nil //nolint:errorlint // likewise
}
