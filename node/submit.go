package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/guest/sandbox"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/internal/scenario/pack"
)

// placeTimeout bounds the wait for a new run's federates to have hosts.
const placeTimeout = 2 * time.Second

// ReadScenario reads a scenario file, with the code and data that it names. It
// builds Go packages with the go command. Its errors are [ErrInvalid].
func ReadScenario(ctx context.Context, file string) (Scenario, error) {
	s := Scenario{File: file}
	f, err := os.Open(file)
	if err == nil {
		defer f.Close()
		s.Text, err = io.ReadAll(io.LimitReader(f, scenario.MaxSize+1)) // the parser refuses the extra byte
	}
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot read the scenario %s: %w", file, path.Err)
	} else if err == nil {
		s.Files, err = pack.Gather(ctx, file, s.Text)
	}
	if err != nil && ctx.Err() == nil {
		err = invalid{err}
	}
	return s, err
}

// Submit starts a run and returns its ID, once the pool has agreed on it and has
// copies of its files. The run then depends on no particular node. A mistake in
// the scenario is [ErrInvalid].
func (n *Node) Submit(ctx context.Context, s Scenario) (string, error) {
	submit := &pool.Submit{Run: randomID(), After: n.view().State.Index}
	if v := n.view(); v.State.Member(v.Self) != nil {
		if err := v.State.Permits(&pool.Command{By: v.Self, Submit: submit}); err != nil {
			return "", err
		}
	}
	var err error
	if submit.Plan, err = n.parse(ctx, s); err != nil {
		return "", err
	}
	if err := n.tryPreferences(submit.Plan); err != nil {
		return "", err
	}
	if !s.Queue {
		if err := n.checkFit(submit.Plan); err != nil {
			return "", err
		}
	}
	ctx, cancel := n.unlessPaused(ctx)
	defer cancel()
	if len(submit.Plan.Files) > 0 {
		withdraw, err := n.storeFiles(ctx, submit, s.Files)
		defer withdraw()
		if err != nil {
			return "", err
		}
	}
	if err := n.agree(ctx, pool.Command{Submit: submit}); err != nil {
		return "", err
	}
	// From here on the run exists, and its status says what it waits for.
	started := func(ready func(*core.View, *pool.Run) bool) func(*core.View) bool {
		return func(v *core.View) bool {
			run := v.State.Run(submit.Run)
			return run == nil || run.End != nil || ready(v, run)
		}
	}
	_, _ = n.await(ctx, started(func(v *core.View, run *pool.Run) bool { return run.Files == nil || !v.Short(*run.Files) }))
	limited, stop := context.WithTimeout(ctx, placeTimeout)
	defer stop()
	_, _ = n.await(limited, started(func(v *core.View, run *pool.Run) bool { return !slices.ContainsFunc(v.State.Going(run), unplaced) }))
	return submit.Run, nil
}

func (n *Node) parse(ctx context.Context, s Scenario) (*plan.Plan, error) {
	var opened []*sandbox.Program
	defer func() {
		for _, program := range opened {
			program.Close()
		}
	}()
	open := func(code []byte, caps plan.Caps) (modelabi.Catalog, error) {
		program, err := n.programs.Compile(ctx, code, caps)
		if err != nil {
			return nil, err
		}
		opened = append(opened, program)
		return program.Models(ctx), nil
	}
	o := scenario.Overrides{
		Sync: s.Sync, Set: s.Set, Check: s.Check, Colocate: s.Colocate, Clone: s.Clone, Choose: s.Choose,
		Attached: scenario.Attached{Files: s.Files, Open: open},
	}
	p, err := scenario.Parse(s.File, s.Text, o, n.models)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if err != nil {
		return nil, invalid{err}
	}
	return p, nil
}

// checkFit refuses a run that would wait for a node that the pool does not have.
func (n *Node) checkFit(p *plan.Plan) error {
	v := n.view()
	if !v.Serving {
		return nil // the pool does not know this node's models yet
	}
	run := &pool.Run{Plan: p, Submitter: pool.Identity{Peer: n.host.ID().String(), Name: n.folder.Name}}
	survey := n.survey(v.State)
	for i, f := range p.Federates {
		if i > 0 && f.Seat == nil && p.GroupOf(f.First) == p.GroupOf(p.Federates[i-1].First) && p.Federates[i-1].Entities > 0 {
			continue
		}
		if why := survey.Explain(run, i, survey.Unsuited); why != "" {
			return fmt.Errorf("%s; change the scenario, or add --queue to wait for a node that fits", why)
		}
		if f.Seat == nil || f.Seat.Replica > 0 || p.Colocated {
			continue
		}
		suited := slices.DeleteFunc(slices.Clone(v.State.Members), func(m *pool.Member) bool {
			return m.Presence != pool.Joining && (!m.Open() || !slices.ContainsFunc(f.Seat.Members, func(r int) bool { return survey.Unsuited(m, run, r) == "" }))
		})
		if len(suited) < len(f.Seat.Members) {
			return fmt.Errorf("the %d replicas of %q need a node each, and the pool has %d for them; "+
				"start more, or add --colocate to let them share one, or --queue to begin once a quorum has nodes",
				len(f.Seat.Members), f.Common(), len(suited))
		}
	}
	return nil
}

func (n *Node) storeFiles(ctx context.Context, submit *pool.Submit, attached map[string][]byte) (withdraw func(), err error) {
	var files [][]byte
	for _, f := range submit.Plan.Files {
		files = append(files, attached[f.Name])
	}
	stored := make(chan error, 1)
	submit.Files = &pool.Checkpoint{Holders: []wire.NodeID{n.folder.ID}}
	withdraw = n.core.Store().Offer(files, func(root cid.CID, err error) {
		submit.Files.Manifest = root
		stored <- err
	})
	refusal, err := receive(ctx, n, stored)
	return withdraw, errors.Join(refusal, err)
}

func unplaced(run *pool.Run) bool {
	return slices.ContainsFunc(run.Federates, func(p pool.Placement) bool { return p.Host == 0 })
}
