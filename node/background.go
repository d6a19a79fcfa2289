package node

import (
	"context"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/fedpro"
	"github.com/p2pfed/p2pfed/internal/observe/timeline"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/migrate"
	"github.com/p2pfed/p2pfed/migrate/owner"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// These loops run beside the core until the node stops.

func serving(v *core.View) bool { return v.Serving }

// tickCore gives the core and the journals their ticks, and tells the core when the machine's addresses change.
func tickCore(ctx context.Context, c *core.Node, journals *fedpro.Journals, endpoint *discovery.Endpoint) {
	ticker := time.NewTicker(actor.Tick)
	defer ticker.Stop()
	for ticks := 0; ; ticks++ {
		if ticks == 0 || ticks%10 == 0 && !endpoint.Loopback() {
			endpoint.RefreshAddrs()
			c.SetAddrs(endpoint.AllAddrs())
		}
		c.Tick()
		journals.Tick()
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// followDrains passes the log's drain orders for this node to its limit enforcer.
func followDrains(ctx context.Context, p *poolclient.Client, enforcer *owner.Enforcer, c *core.Node) {
	for drained := false; ; {
		if _, err := p.Await(ctx, func(v *core.View) bool { return v.Serving && v.State.Member(v.Self).IsDrained() != drained }); err != nil {
			return
		}
		drained = !drained
		enforcer.SetDrained(c, drained)
	}
}

// sampleRuns adds each run to the timeline while it goes, and once more when it has
// ended. That also times holdups, whose clocks start when they are first seen.
func sampleRuns(ctx context.Context, p *poolclient.Client, status reporter, line *timeline.Timeline) {
	ticker := time.NewTicker(migrate.ReadingEvery)
	defer ticker.Stop()
	going := map[string]bool{}
	for {
		v, before := p.View(), going
		going = map[string]bool{}
		for _, run := range v.State.Submitted() {
			if run.End == nil {
				going[run.ID] = true
			}
			if v.Serving && (run.End == nil || before[run.ID]) {
				s := status.runStatus(v, run)
				line.Sample(run.ID, timeline.Sample{
					At: time.Now().UnixMilli(), GVT: number(s.GVT), Stable: number(s.StableTime), Committed: s.EventsCommitted, RolledBack: s.EventsRolledBack,
				})
			}
		}
		if _, err := poolclient.Receive(ctx, p, ticker.C); err != nil {
			return
		}
		if len(going) > 0 {
			continue
		}
		ticker.Stop() // so that an idle node does not wake up for this
		if _, err := p.AwaitState(ctx, anyGoing); err != nil {
			return
		}
		ticker.Reset(migrate.ReadingEvery)
	}
}

func anyGoing(s *pool.State) bool {
	return slices.ContainsFunc(s.Submitted(), func(r *pool.Run) bool { return r.End == nil })
}
