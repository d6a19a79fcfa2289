package node

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
	"github.com/p2pfed/p2pfed/node/internal/runs"
)

// readsAtOnce hides the round trips to the archive's holders.
const readsAtOnce = 16

// RunPage is a part of the list of all a pool's runs.
type RunPage struct {
	Runs []RunStatus `json:"runs"` // oldest first
	// Next is what to give [Node.Runs] for the next page. It is empty on the last.
	Next string `json:"next,omitempty"`
}

// Run returns the status of any run of the pool, however old.
func (n *Node) Run(ctx context.Context, run string) (RunStatus, error) { return n.lister.one(ctx, run) }

// runLister gives the status of runs, and reads the archive for the old ones.
type runLister struct {
	pool   *poolclient.Client
	runs   runs.Finder
	status reporter
}

func (l runLister) one(ctx context.Context, run string) (RunStatus, error) {
	v, err := l.pool.Current(ctx)
	if err != nil {
		return RunStatus{}, err
	}
	if r := v.State.Run(run); r != nil { // which costs no entry of the log
		return l.status.runStatus(v, r), nil
	}
	r, err := l.runs.Open(ctx, run)
	if err != nil {
		return RunStatus{}, err
	}
	if r.Archived != nil {
		return l.status.archivedStatus(l.pool.View(), r.Archived), nil
	}
	return l.status.runStatus(viewOf(l.pool.View(), r.State), r.Run), nil
}

// Run is [Node.Run].
func (c *Client) Run(ctx context.Context, run string) (RunStatus, error) {
	path, err := apiRunPath(run)
	if err != nil {
		return RunStatus{}, err
	}
	return httpport.Call[RunStatus](ctx, c.port, http.MethodGet, path, nil)
}

// Runs lists all the pool's runs, a page at a time. After is empty for the first
// page. If an old run cannot be read, it has only its state, and the cause as its reason.
func (n *Node) Runs(ctx context.Context, after string) (RunPage, error) {
	from, err := strconv.ParseUint(cmp.Or(after, "0"), 10, 64)
	if err != nil {
		return RunPage{}, invalid.Errorf("%.40q is not the \"next\" of a page of runs; leave it out for the first page", after)
	}
	return n.lister.page(ctx, from)
}

func (l runLister) page(ctx context.Context, from uint64) (RunPage, error) {
	v, err := l.pool.Current(ctx)
	if err != nil {
		return RunPage{}, err
	}
	listed := runs.List(v.State, from)
	page := RunPage{Runs: make([]RunStatus, len(listed))}
	if len(listed) == runs.PageLength {
		page.Next = strconv.FormatUint(listed[runs.PageLength-1].Federation, 10)
	}
	var readers errgroup.Group
	readers.SetLimit(readsAtOnce)
	for i, run := range listed {
		readers.Go(func() error {
			page.Runs[i] = l.listed(ctx, v, run)
			return ctx.Err()
		})
	}
	if err := readers.Wait(); err != nil {
		return RunPage{}, err
	}
	now, err := l.pool.Current(ctx)
	if err != nil {
		return RunPage{}, err
	}
	// Those that were removed meanwhile would look damaged.
	if now.State.Removed != v.State.Removed {
		page.Runs = slices.DeleteFunc(page.Runs, func(s RunStatus) bool {
			federation, _ := now.State.Lookup(s.Run)
			return federation == 0
		})
	}
	return page, nil
}

// Runs is [Node.Runs].
func (c *Client) Runs(ctx context.Context, after string) (RunPage, error) {
	return httpport.Call[RunPage](ctx, c.port, http.MethodGet, "runs?"+url.Values{"after": {after}}.Encode(), nil)
}

func (l runLister) listed(ctx context.Context, v *core.View, run runs.Listed) RunStatus {
	if run.Volume == nil {
		return l.status.runStatus(v, v.State.Federation(run.Federation))
	}
	a, err := l.runs.ReadArchived(ctx, run.Volume, run.Item)
	if err == nil {
		return l.status.archivedStatus(l.pool.View(), a)
	}
	s := RunStatus{Run: run.ID, State: Done, Reason: "it cannot be read from the archive: " + err.Error(), Federates: []FederateStatus{}}
	if run.Failed {
		s.State = Failed
	}
	return s
}

// archived returns nil unless a run is archived. It does not read the run again if known is its status.
func (l runLister) archived(ctx context.Context, run string, known *RunStatus) *RunStatus {
	v := l.pool.View()
	volume, item := v.State.Archive.Find(run)
	if volume == nil {
		return nil
	}
	if known == nil || known.Run != run || known.Until == "" { // Until is empty after a read that has failed
		return new(l.listed(ctx, v, runs.Listed{Item: item, Volume: volume}))
	}
	s := *known
	s.Copies = v.Copies(*volume.Files)
	return &s
}

// viewOf returns a view with the runs of another state.
func viewOf(v *core.View, from *pool.State) *core.View {
	other, state := *v, *from
	state.Roster, other.State = v.State.Roster, &state
	return &other
}

func (r reporter) archivedStatus(v *core.View, a *runs.Archived) RunStatus {
	v = viewOf(v, a.State)
	s := r.runStatus(v, a.State.Runs[0])
	s.Copies = v.Copies(pool.Checkpoint{Holders: a.Holders})
	return s
}

// recentRuns lists those that the pool's state describes.
func (r reporter) recentRuns(v *core.View) []RunStatus {
	all := []RunStatus{}
	outlines := slices.SortedFunc(slices.Values(v.State.Archive.Recent), func(a, b pool.Outline) int { return cmp.Compare(a.Federation, b.Federation) })
	for full := v.State.Submitted(); len(full)+len(outlines) > 0; {
		if len(full) == 0 || len(outlines) > 0 && outlines[0].Federation < full[0].Federation {
			all, outlines = append(all, outlineStatus(v, outlines[0])), outlines[1:]
		} else {
			all, full = append(all, r.runStatus(v, full[0])), full[1:]
		}
	}
	return all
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
