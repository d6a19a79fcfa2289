package federate

import (
	"cmp"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/cloning"
	"github.com/p2pfed/p2pfed/lrc"
)

// A branch of a run that clones stops when one of its members can go no further:
// at a decision, a failure, inputs that differ, or the horizon of a search. Once
// that is its GVT and the others have done what they can, all capture. The log
// then starts new branches from that line.

// clone is what a member of a branch has besides.
type clone struct {
	// sieve is nil unless it is one.
	sieve *cloning.Sieve
	cast  *lrc.CloneMap
	// parting is set if the pending round is to end the branch.
	parting   bool
	objective *pool.Objective
	released  []byte // scratch space
}

// openSieve returns what the LRC delivers to.
func (f *Federate) openSieve() lrc.Federate {
	run := f.cfg.Run
	if run.Plan.Branch == nil {
		return f.engine
	}
	if origin := run.Origin(f.cfg.Federate); origin != nil {
		f.objective = origin.Objective
	}
	f.cast = cloning.Cast(run.Plan.Branch, f.cfg.Federate)
	f.sieve = cloning.NewSieve(run.Plan.Branch, f.cfg.Federate, f.cast, f.engine)
	return f.sieve
}

// raiseBound gives the engine as much of the bound as the bridge and the sieve allow.
func (f *Federate) raiseBound() error {
	bound := vtime.Min(f.granted, f.allows.Bound)
	if f.sieve != nil {
		if err := f.sieve.Pass(bound); err != nil {
			return err
		}
		bound = vtime.Min(bound, f.sieve.Next())
	}
	f.engine.SetBound(bound)
	return f.settle()
}

// next returns the earliest event that the federate may still handle.
func (f *Federate) next() vtime.Key {
	if f.sieve == nil {
		return f.engine.Next()
	}
	return vtime.Min(f.engine.Next(), f.sieve.Next())
}

func (f *Federate) horizon() vtime.Key { return vtime.Key{Time: f.cfg.Run.Plan.Branch.Horizon} }

// halt returns nil unless the clone can go no further.
func (f *Federate) halt() *pool.Halt {
	if h := f.engine.Halt(); h != nil {
		return &pool.Halt{Key: h.Key.Batch(), Decision: h.Decision, Choices: h.Choices, Failure: h.Failure}
	} else if parts := f.sieve.Parts(); parts != nil {
		return &pool.Halt{Key: f.sieve.Next(), Parts: parts}
	}
	return nil
}

func (f *Federate) cloneFlags() uint32 {
	if f.engine.Safe() {
		return unfinished
	} else if h := f.halt(); h != nil && h.Key == f.gvt || f.gvt != vtime.End && !f.gvt.Less(f.horizon()) {
		return halted
	}
	return 0
}

func (f *Federate) tallyClone(t *pool.Tally) {
	if f.parting {
		t.Halt = f.halt()
	}
	if search := f.run.Plan.Cloning.Search; search != nil {
		f.objective = cmp.Or(cloning.Objective(f.records, search.Objective), f.objective)
		t.Objective = f.objective
	}
}
