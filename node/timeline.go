package node

import (
	"log/slog"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/observe/timeline"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// trace writes an event to the node's log and its timeline.
func (n *Node) trace(e trace.Event) {
	level := e.Kind.Level()
	if level >= slog.LevelDebug && n.view().Serving { // until then it replays the past
		n.timeline.Note(e)
	}
	if !n.cfg.Logger.Enabled(n.ctx, level) {
		return
	}
	var attrs []slog.Attr
	for _, field := range [][2]string{{"node", e.Node}, {"run", e.Run}, {"federate", e.Federate}, {"detail", e.Detail}} {
		if field[1] != "" {
			attrs = append(attrs, slog.String(field[0], field[1]))
		}
	}
	n.cfg.Logger.LogAttrs(n.ctx, level, string(e.Kind), attrs...)
}

// keepTimeline samples each run that is going, and once more when it has ended.
// That also keeps the clocks of holdups, which start when one is first seen.
func (n *Node) keepTimeline() {
	ticker := time.NewTicker(sampleEvery)
	defer ticker.Stop()
	going := map[string]bool{}
	for {
		v := n.view()
		before := going
		going = map[string]bool{}
		for _, run := range v.State.Submitted() {
			if run.End == nil {
				going[run.ID] = true
			}
			if v.Serving && (run.End == nil || before[run.ID]) {
				n.timeline.Sample(run.ID, n.sample(v, run))
			}
		}
		if _, err := receive(n.ctx, n, ticker.C); err != nil {
			return
		} else if len(going) > 0 {
			continue
		}
		ticker.Stop() // an idle node wakes for nothing that it can avoid
		if _, err := n.await(n.ctx, anyGoing); err != nil {
			return
		}
		ticker.Reset(sampleEvery)
	}
}

func anyGoing(v *core.View) bool {
	return slices.ContainsFunc(v.State.Submitted(), func(r *pool.Run) bool { return r.End == nil })
}

func (n *Node) sample(v *core.View, run *pool.Run) timeline.Sample {
	s := n.runStatus(v, run)
	return timeline.Sample{
		At: time.Now().UnixMilli(), GVT: number(s.GVT), Stable: number(s.StableTime), Committed: s.EventsCommitted, RolledBack: s.EventsRolledBack,
	}
}

func (n *Node) history() *timeline.Timeline { return &n.timeline }
