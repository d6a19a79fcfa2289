package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

const (
	pageLength = 500
	// readsAtOnce hides the round trips to the archive's holders.
	readsAtOnce = 16
)

// RunPage is a part of the list of all a pool's runs.
type RunPage struct {
	Runs []RunStatus `json:"runs"` // oldest first
	// Next is what to give [Node.Runs] for the next page. It is empty on the last.
	Next string `json:"next,omitempty"`
}

// Run returns the status of any run of the pool, however old.
func (n *Node) Run(ctx context.Context, run string) (RunStatus, error) {
	v, err := n.current(ctx)
	if err != nil {
		return RunStatus{}, err
	} else if r := v.State.Run(run); r != nil { // which costs no entry of the log
		return n.runStatus(v, r), nil
	}
	r, err := n.open(ctx, run)
	if err != nil {
		return RunStatus{}, err
	} else if r.archived != nil {
		return n.archivedStatus(r.archived), nil
	}
	return n.runStatus(viewOf(n.view(), r.state), r.run), nil
}

// Run is [Node.Run].
func (c *Client) Run(ctx context.Context, run string) (RunStatus, error) {
	path, err := apiRunPath(run)
	if err != nil {
		return RunStatus{}, err
	}
	return callAPI[RunStatus](ctx, c, http.MethodGet, path, nil)
}

// Runs lists all the pool's runs, a page at a time. After is empty for the first
// page. If an old run cannot be read, it has only its state, and the cause as its reason.
func (n *Node) Runs(ctx context.Context, after string) (RunPage, error) {
	from, err := strconv.ParseUint(cmp.Or(after, "0"), 10, 64)
	if err != nil {
		return RunPage{}, invalid{fmt.Errorf("%.40q is not the \"next\" of a page of runs; leave it out for the first page", after)}
	}
	v, err := n.current(ctx)
	if err != nil {
		return RunPage{}, err
	}
	listed := listRuns(v.State, from)
	page := RunPage{Runs: make([]RunStatus, len(listed))}
	if len(listed) == pageLength {
		page.Next = strconv.FormatUint(listed[pageLength-1].Federation, 10)
	}
	var readers errgroup.Group
	readers.SetLimit(readsAtOnce)
	for i, l := range listed {
		readers.Go(func() error {
			page.Runs[i] = n.listedStatus(ctx, v, l)
			return ctx.Err()
		})
	}
	if err := errors.Join(readers.Wait(), context.Cause(n.ctx)); err != nil {
		return RunPage{}, err
	}
	// Those that were removed meanwhile would look damaged.
	if now := n.view().State; now.Removed != v.State.Removed {
		page.Runs = slices.DeleteFunc(page.Runs, func(s RunStatus) bool {
			federation, _ := now.Lookup(s.Run)
			return federation == 0
		})
	}
	return page, nil
}

// Runs is [Node.Runs].
func (c *Client) Runs(ctx context.Context, after string) (RunPage, error) {
	return callAPI[RunPage](ctx, c, http.MethodGet, "runs?"+url.Values{"after": {after}}.Encode(), nil)
}

// listedRun has no volume unless it is archived.
type listedRun struct {
	pool.Item
	volume *pool.Run
}

// listRuns returns a page of those after a federation.
func listRuns(state *pool.State, after uint64) (listed []listedRun) {
	cut := func() {
		slices.SortFunc(listed, func(a, b listedRun) int { return cmp.Compare(a.Federation, b.Federation) })
		listed = listed[:min(len(listed), pageLength)]
	}
	for _, run := range state.Submitted() {
		if run.Federation > after {
			listed = append(listed, listedRun{Item: pool.Item{ID: run.ID, Federation: run.Federation}})
		}
	}
	cut()
	for _, volume := range state.Archive.Sealed() {
		items := volume.Volume.Items
		if items[len(items)-1].Federation <= after || len(listed) == pageLength && items[0].Federation > listed[pageLength-1].Federation {
			continue
		}
		for _, item := range items {
			if item.Federation > after {
				listed = append(listed, listedRun{item, volume})
			}
		}
		cut()
	}
	return listed
}

func (n *Node) listedStatus(ctx context.Context, v *core.View, l listedRun) RunStatus {
	if l.volume == nil {
		return n.runStatus(v, v.State.Federation(l.Federation))
	}
	a, err := n.readEntry(ctx, l.volume, l.Item)
	if err == nil {
		return n.archivedStatus(a)
	}
	s := RunStatus{Run: l.ID, State: Done, Reason: "it cannot be read from the archive: " + err.Error(), Federates: []FederateStatus{}}
	if l.Failed {
		s.State = Failed
	}
	return s
}

// olderRun returns nil unless a run is archived. It does not read one again that is known.
func (n *Node) olderRun(ctx context.Context, run string, known *RunStatus) *RunStatus {
	v := n.view()
	volume, item := v.State.Archive.Find(run)
	if volume == nil {
		return nil
	} else if known == nil || known.Run != run || known.Until == "" { // which it is after a read that has failed
		return new(n.listedStatus(ctx, v, listedRun{item, volume}))
	}
	s := *known
	s.Copies = v.Copies(*volume.Files)
	return &s
}

// viewOf returns a view with the runs of another state.
func viewOf(v *core.View, runs *pool.State) *core.View {
	other, state := *v, *runs
	state.Roster, other.State = v.State.Roster, &state
	return &other
}

func (n *Node) archivedStatus(a *archivedRun) RunStatus {
	v := viewOf(n.view(), a.state)
	s := n.runStatus(v, a.state.Runs[0])
	s.Copies = v.Copies(pool.Checkpoint{Holders: a.holders})
	return s
}

// recentRuns lists those that the pool's state describes.
func (n *Node) recentRuns(v *core.View) []RunStatus {
	runs := []RunStatus{}
	outlines := slices.SortedFunc(slices.Values(v.State.Archive.Recent), func(a, b pool.Outline) int { return cmp.Compare(a.Federation, b.Federation) })
	for full := v.State.Submitted(); len(full)+len(outlines) > 0; {
		if len(full) == 0 || len(outlines) > 0 && outlines[0].Federation < full[0].Federation {
			runs, outlines = append(runs, outlineStatus(v, outlines[0])), outlines[1:]
		} else {
			runs, full = append(runs, n.runStatus(v, full[0])), full[1:]
		}
	}
	return runs
}

func outlineStatus(v *core.View, o pool.Outline) RunStatus {
	p := &plan.Plan{Time: o.Time, Until: o.Until}
	s := RunStatus{
		Run: o.ID, Name: o.Name, State: Done, Reason: o.End.Failure, Until: timeIn(p, o.Until), GVT: timeIn(p, o.Floor), StableTime: timeIn(p, o.Floor),
		Copies: v.Copies(*v.State.Federation(o.Volume).Files), EventsCommitted: o.Work.Committed, EventsRolledBack: o.Work.RolledBack,
		Recoveries: o.Recoveries, Moves: o.Moves, Federates: []FederateStatus{},
	}
	if o.End.Failure != "" {
		s.State = Failed
	}
	if o.Scenarios > 0 {
		s.Scenarios = &ScenarioCounts{Ended: o.Scenarios}
	}
	return s
}
