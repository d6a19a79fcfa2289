package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/internal/scenario/pack"
	"github.com/p2pfed/p2pfed/node/internal/submit"
)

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
		err = invalid.Mark(err)
	}
	return s, err
}

// Submit starts a run and returns its ID, once the pool has agreed on it and has
// copies of its files. The run then depends on no particular node. A mistake in
// the scenario is [ErrInvalid].
func (n *Node) Submit(ctx context.Context, s Scenario) (string, error) {
	return n.submitter.Submit(ctx, s.request())
}

func (s Scenario) request() submit.Request {
	return submit.Request{File: s.File, Text: s.Text, Queue: s.Queue, Overrides: scenario.Overrides{
		Sync: s.Sync, Set: s.Set, Check: s.Check, Colocate: s.Colocate, Clone: s.Clone, Choose: s.Choose,
		Attached: scenario.Attached{Files: s.Files},
	}}
}
