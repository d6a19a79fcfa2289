// Package submit turns a scenario into a run of the pool.
//
// It compiles and checks the scenario on this node, stores its files, and has the
// pool agree on the run. Nothing is proposed for a scenario that is refused.
package submit

import (
	"context"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/guest/sandbox"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/migrate"
	"github.com/p2pfed/p2pfed/node/internal/folder"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// placeTimeout bounds the wait for a new run's federates to have hosts.
const placeTimeout = 2 * time.Second

// Request is a scenario file with changes to it; node.Scenario describes them.
type Request struct {
	File      string
	Text      []byte
	Overrides scenario.Overrides
	Queue     bool
}

// Submitter is a node as a submission needs it. It is safe for concurrent use.
type Submitter struct {
	Pool     *poolclient.Client
	Identity pool.Identity
	// Models are those that are built in.
	Models modelabi.Catalog
	// Compile prepares WebAssembly that comes with a scenario.
	Compile func(context.Context, []byte, plan.Caps) (*sandbox.Program, error)
	// StoreFiles is the Offer method of a checkpoint.Store.
	StoreFiles func(files [][]byte, done func(cid.CID, error)) (withdraw func())
	Survey     func(*pool.State) *migrate.Survey
}

// Submit starts a run, and returns its ID once the pool has agreed on it and has copies of its files.
func (s *Submitter) Submit(ctx context.Context, r Request) (run string, err error) {
	v := s.Pool.View()
	c := &pool.Submit{Run: folder.RandomID(), After: v.State.Index}
	if v.State.Member(v.Self) != nil {
		if err := v.State.Permits(&pool.Command{By: v.Self, Submit: c}); err != nil {
			return "", err
		}
	}
	if c.Plan, err = s.Parse(ctx, r); err != nil {
		return "", err
	}
	if err := s.check(c.Plan, r.Queue); err != nil {
		return "", err
	}
	ctx, cancel := s.Pool.UnlessPaused(ctx)
	defer cancel()
	if len(c.Plan.Files) > 0 {
		withdraw, err := s.storeFiles(ctx, c, r.Overrides.Files)
		defer withdraw()
		if err != nil {
			return "", err
		}
	}
	if err := s.Pool.Agree(ctx, pool.Command{Submit: c}); err != nil {
		return "", err
	}
	s.awaitStart(ctx, c.Run)
	return c.Run, nil
}

// Parse makes the plan of a scenario.
func (s *Submitter) Parse(ctx context.Context, r Request) (*plan.Plan, error) {
	var opened []*sandbox.Program
	defer func() {
		for _, program := range opened {
			program.Close()
		}
	}()
	r.Overrides.Open = func(code []byte, caps plan.Caps) (modelabi.Catalog, error) {
		program, err := s.Compile(ctx, code, caps)
		if err != nil {
			return nil, err
		}
		opened = append(opened, program)
		return program.Models(ctx), nil
	}
	p, err := scenario.Parse(r.File, r.Text, r.Overrides, s.Models)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return p, invalid.Mark(err)
}

// check refuses a plan that does not suit the pool's nodes.
func (s *Submitter) check(p *plan.Plan, queue bool) error {
	v := s.Pool.View()
	survey := s.Survey(v.State)
	if err := survey.CheckPreferences(p); err != nil {
		return err
	}
	if queue || !v.Serving { // until then the pool does not know this node's models
		return nil
	}
	return survey.CheckFit(p, s.Identity)
}

// storeFiles keeps a run's files on this node until withdraw, by when the pool's state refers to them.
func (s *Submitter) storeFiles(ctx context.Context, c *pool.Submit, attached map[string][]byte) (withdraw func(), err error) {
	var files [][]byte
	for _, f := range c.Plan.Files {
		files = append(files, attached[f.Name])
	}
	done, wait := poolclient.Promise[cid.CID](s.Pool)
	withdraw = s.StoreFiles(files, done)
	c.Files = &pool.Checkpoint{Holders: []wire.NodeID{s.Pool.View().Self}}
	c.Files.Manifest, err = wait(ctx)
	return withdraw, err
}

// awaitStart waits for a run's files to be copied, and briefly for its federates to
// be placed. It returns no error: the run exists, and its status says what it waits for.
func (s *Submitter) awaitStart(ctx context.Context, id string) {
	await := func(ctx context.Context, ready func(*core.View, *pool.Run) bool) {
		_, _ = s.Pool.Await(ctx, func(v *core.View) bool {
			run := v.State.Run(id)
			return run == nil || run.End != nil || ready(v, run)
		})
	}
	await(ctx, func(v *core.View, run *pool.Run) bool { return run.Files == nil || !v.Short(*run.Files) })
	limited, stop := context.WithTimeout(ctx, placeTimeout)
	defer stop()
	await(limited, func(v *core.View, run *pool.Run) bool { return !slices.ContainsFunc(v.State.Going(run), unplaced) })
}

func unplaced(run *pool.Run) bool {
	return slices.ContainsFunc(run.Federates, func(p pool.Placement) bool { return p.Host == 0 })
}
