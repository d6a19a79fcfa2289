package node

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

// apiBuilds has the build of each of a node's models.
type apiBuilds struct {
	Builds map[string]string `json:"builds"`
}

// Accept lets a run go on with this node's build of its models. A model without a
// Version is identified by the program that holds it, so after a rebuild its runs wait.
// The caller vouches that the models behave as they did; if not, the results mix both.
func (n *Node) Accept(ctx context.Context, run string) error {
	found, err := n.runs.Open(ctx, run)
	if err != nil {
		return err
	}
	r := found.Run
	if r.End != nil {
		return invalid.Errorf("the run %s has ended, and its results need no model; read them with p2pfed results", run)
	}
	c := &pool.Accept{Target: pool.Target{Federation: r.Federation}, Builds: map[string]string{}}
	for _, i := range r.Plan.BuiltIn() {
		switch def := n.models[i.Model]; {
		case def == nil:
			return invalid.Errorf("node %q has no model %q; ask a node that runs the rebuilt program", n.folder.Name, i.Model)
		case r.Plan.Takes(i, def.Build):
		case !def.Fits(i.Build):
			return invalid.Errorf("the model %q of node %q cannot go on with the run: its Version, processor, parameters, FOM or types have changed; "+
				"start the node with the program that began the run, or stop the run and start it anew", i.Model, n.folder.Name)
		default:
			c.Builds[i.Model] = def.Build
		}
	}
	if len(c.Builds) > 0 {
		return n.pool.Agree(ctx, pool.Command{Accept: c})
	} else if len(r.Plan.Accepted) == 0 { // otherwise it may have been said twice
		return invalid.Errorf("node %q has the run's own build, so there is nothing to accept; ask a node that runs the rebuilt program", n.folder.Name)
	}
	return nil
}

// Accept is [Node.Accept].
func (c *Client) Accept(ctx context.Context, run string) error {
	return c.onRun(ctx, http.MethodPost, run, "/accept")
}

// checkBuilds refuses a scenario whose models this program has in other builds than
// the node. The node reads a scenario with its own, and would run the old code.
func (c *Client) checkBuilds(ctx context.Context, s Scenario) error {
	ours := map[string][]string{}
	for _, need := range scenario.Needs(s.File, s.Text).Models {
		if builds := modelabi.Linked(need.Name); len(builds) > 0 {
			ours[need.Name] = builds
		}
	}
	if len(ours) == 0 {
		return nil
	}
	theirs, err := httpport.Call[apiBuilds](ctx, c.port, http.MethodGet, "builds", nil)
	if errors.Is(err, ErrNotRunning) || ctx.Err() != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(ours)) {
		build, has := theirs.Builds[name]
		byCode := slices.ContainsFunc(ours[name], modelabi.ByCode)
		switch {
		case slices.ContainsFunc(ours[name], func(own string) bool { return modelabi.SameCode(own, build) }):
		case err != nil && !byCode: // the node is of a release that does not tell
		case err == nil && !has:
			return invalid.Errorf("node %q has no model %q built in; start the node with a program that has it, or name its code in the scenario", c.info.Name, name)
		default:
			advice := ""
			if byCode {
				advice = "; if two programs are to share the model, give it a Version"
			}
			return invalid.Errorf("node %q has another build of the model %q than this program, and would run that; "+
				"restart the node with this program (stop --node --data %s, and then node --data %[3]s), or use a node that runs it%s", c.info.Name, name, c.port.Dir, advice)
		}
	}
	return nil
}
