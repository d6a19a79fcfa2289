package tap

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// watcher follows the pool's state: it gives each node a feed, and says when the subject has ended.
type watcher struct {
	*listener
	feeds map[wire.NodeID]*feed
	// boots has the last start of each node, and started is set once the first feeds run.
	boots   map[wire.NodeID]uint64
	started bool
	// x is the federation as last seen, and used is set once it has been seen with a member.
	x      *execution.Execution
	used   bool
	failed atomic.Pointer[error]
}

// start returns the feeds of the nodes that are up now.
func (w *watcher) start(ctx context.Context, state *pool.State) (first []*feed) {
	w.x = state.Registry.Execution(w.Subject.Federation)
	w.used = w.x != nil && len(w.x.Members) > 0
	w.connect(ctx, state)
	w.started = true
	for _, f := range w.feeds {
		first = append(first, f)
	}
	w.running.Go(func() {
		defer close(w.over)
		for {
			state, outdated := w.View()
			w.connect(ctx, state)
			if w.ended(state) {
				return
			}
			select {
			case <-outdated:
			case <-ctx.Done():
				return
			}
		}
	})
	return first
}

func (w *watcher) failure() error {
	if err := w.failed.Load(); err != nil {
		return *err
	}
	return nil
}

func (w *watcher) connect(ctx context.Context, state *pool.State) {
	for _, m := range state.Members {
		boot, known := w.boots[m.ID]
		w.boots[m.ID] = m.Boot
		switch {
		case w.feeds[m.ID] != nil:
		case m.Presence == pool.Up:
			f := &feed{listener: w.listener, id: m.ID, name: m.Name, late: w.started, answered: make(chan string, 1)}
			w.feeds[m.ID] = f
			w.running.Go(func() { f.run(ctx) })
		case w.started && m.Boot != 0 && (!known || boot != m.Boot):
			w.notify(func() { w.gap(m.Name, "it has come and gone while the tap's node was out of touch") })
		}
	}
	for _, id := range w.hosts(state) {
		if f := w.feeds[id]; f != nil {
			f.hasSent.Store(true)
		}
	}
}

// hosts lists the nodes of the subject's federates.
func (l *listener) hosts(state *pool.State) (ids []wire.NodeID) {
	if x := state.Registry.Execution(l.Subject.Federation); x != nil {
		for _, m := range x.Members {
			ids = append(ids, m.Host)
		}
	} else if run := state.Run(l.Subject.Run); run != nil {
		for _, p := range run.Federates {
			ids = append(ids, p.Host)
		}
	}
	return ids
}

func (w *watcher) ended(state *pool.State) bool {
	old := w.x
	if w.x = state.Registry.Execution(w.Subject.Federation); old != nil && (w.x == nil || w.x.ID != old.ID) {
		if w.Run == "" && (w.used || !w.Wait) {
			return true
		}
		old = nil
	}
	if w.x != nil {
		w.used = w.used || len(w.x.Members) > 0 || old == nil && w.x.LastHandle > 0 || old != nil && w.x.LastHandle != old.LastHandle
	}
	if old != nil {
		for _, n := range w.x.NoticesAfter(old.Trimmed + uint64(len(old.Notices))) {
			if n.Kind == execution.Resigned && n.Reason != "" && n.Action&execution.DeleteObjects != 0 {
				w.notify(func() { w.removeFor(n, old) })
			}
		}
	}
	if w.Run == "" {
		return w.x == nil && !w.Wait || w.used && len(w.x.Members) == 0
	}
	run := state.Run(w.Run)
	if run != nil && run.Tree != nil {
		w.failed.Store(new(fmt.Errorf("the run %s has begun to clone, and a tap follows only one history", w.Run)))
	}
	return run == nil || run.End != nil || run.Tree != nil
}
