package core

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// runFiles fetches and prepares the code and data of each run that this node
// works for, or is about to, and frees them when it no longer does.
type runFiles struct {
	self         wire.NodeID
	allowsNative func(submitter pool.Identity) bool
	// fetch and prepare call back on other actors. Change brings the outcome back to this one.
	fetch   func(run *pool.Run, done func(data []byte, err error, hopeless bool))
	prepare func(p *plan.Plan, files map[string][]byte, done func(federate.Kit, error))
	change  func(func())

	now  int
	runs []*fetchedFiles
}

// fetchedFiles are those of one run, as far as they have come.
type fetchedFiles struct {
	federation uint64
	kit        *federate.Kit // nil until they are ready
	// waiting says why they cannot be had yet, and failure why they never will.
	waiting, failure string
	retryAt          int
	dropped          bool
}

// of returns a run's files, and starts to get them if it has not.
func (r *runFiles) of(state *pool.State, run *pool.Run) *fetchedFiles {
	run = state.Root(run)
	if i := slices.IndexFunc(r.runs, func(f *fetchedFiles) bool { return f.federation == run.Federation }); i >= 0 {
		return r.runs[i]
	}
	f := &fetchedFiles{federation: run.Federation}
	r.runs = append(r.runs, f)
	switch {
	case run.Files == nil:
		f.kit = &federate.Kit{}
	case run.Plan.Native != "" && !r.allowsNative(run.Submitter): // whatever the leader has decided
		f.failure = fmt.Sprintf("node %q does not allow native programs from %q", state.Name(r.self), run.Submitter.Name)
	default:
		r.get(f, run)
	}
	return f
}

// settled reports whether the files are ready or never will be. A failure is reported by the incarnation that meets it.
func (f *fetchedFiles) settled() bool { return f.kit != nil || f.failure != "" }

func (r *runFiles) get(f *fetchedFiles, run *pool.Run) {
	f.retryAt = 0
	prepared := func(kit federate.Kit, err error) {
		r.change(func() {
			f.waiting = ""
			if err != nil {
				f.failure = err.Error()
				return
			}
			f.kit = &kit
			if f.dropped {
				kit.Release()
			}
		})
	}
	r.fetch(run, func(data []byte, err error, hopeless bool) {
		var files map[string][]byte
		if err == nil {
			files, err = run.Plan.Split(data)
			hopeless = true
		}
		switch {
		case err == nil:
			r.prepare(run.Plan, files, prepared)
		case hopeless:
			prepared(federate.Kit{}, fmt.Errorf("the run's code and data cannot be read: %w; run the scenario again", err))
		default:
			r.change(func() {
				f.waiting, f.retryAt = "the run's code and data cannot be fetched: "+err.Error(), r.now+2*repeatEvery
			})
		}
	})
}

// tick frees the files that are not needed, and tries again to get the others. Those
// of a run that clones stay until it ends, since its branches come and go.
func (r *runFiles) tick(state *pool.State) {
	r.now++
	r.runs = slices.DeleteFunc(r.runs, func(f *fetchedFiles) bool {
		run := state.Federation(f.federation)
		f.dropped = run == nil || run.End != nil || run.Tree == nil && !run.Concerns(r.self)
		if f.dropped && f.kit != nil {
			f.kit.Release()
		} else if !f.dropped && f.retryAt != 0 && r.now >= f.retryAt {
			r.get(f, run)
		}
		return f.dropped
	})
}
