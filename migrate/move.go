package migrate

import (
	"context"
	"fmt"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Pool is the agreed log as [Move] and [Drain] use it. Both methods block.
type Pool interface {
	// Agree has the pool apply a command, and returns its outcome.
	Agree(context.Context, pool.Command) error
	// AwaitState returns the first state that satisfies a condition.
	AwaitState(context.Context, func(*pool.State) bool) (*pool.State, error)
}

// Move moves a federate of a run to a node and pins it there. It returns when the
// federate has arrived. A crash of either node drops a move, so it asks again
// until the move is done or has become impossible.
func Move(ctx context.Context, p Pool, survey func(*pool.State) *Survey, runID, federate string, to *pool.Member) error {
	for asked := false; ; asked = true {
		var run *pool.Run
		var i int
		var gone error
		state, err := p.AwaitState(ctx, func(s *pool.State) bool {
			run = s.Run(runID)
			if run == nil {
				return true
			}
			if run, i, gone = FindFederate(s, run, federate); gone != nil {
				return true
			}
			placed := run.Federates[i]
			underWay := placed.Home == to.ID || placed.Move != nil && placed.Move.To == to.ID
			return run.End != nil || !asked || !underWay
		})
		switch {
		case err != nil:
			return err
		case gone != nil:
			return gone
		case asked && run != nil && run.Federates[i].Host == to.ID:
			return nil
		case run == nil || run.End != nil:
			return errEnded(federate)
		case state.Member(to.ID) == nil:
			return fmt.Errorf("cannot move %q: node %q has left the pool", federate, to.Name)
		}
		if why := survey(state).Misfit(state.Member(to.ID), run, i); why != "" && !run.Federates[i].Concerns(to.ID) {
			return fmt.Errorf("cannot move %q: node %q %s; p2pfed nodes lists the others", federate, to.Name, why)
		}
		if err := p.Agree(ctx, pool.Command{Move: &pool.Move{Incarnation: run.Incarnation(i), To: to.ID, Pin: true}}); err != nil {
			return err
		}
	}
}

// Arrivals returns a command for each move to a node that can now be completed: the
// node holds a fresh checkpoint of the federate, and is prepared to start its run's code.
func Arrivals(state *pool.State, self wire.NodeID, prepared func(*pool.Run) bool) (commands []pool.Command) {
	for _, run := range state.Runs {
		for i := 0; run.End == nil && i < len(run.Federates); i++ {
			if m := run.Federates[i].Move; m != nil && m.To == self && !m.Ready && prepared(run) && run.CopiedAhead(i) {
				commands = append(commands, pool.Command{Ready: m})
			}
		}
	}
	return commands
}

func errEnded(federate string) error {
	return fmt.Errorf("cannot move %q: the run has ended", federate)
}

// FindFederate returns the run, or the branch of it, that has a federate, and the federate's index there.
func FindFederate(state *pool.State, run *pool.Run, name string) (*pool.Run, int, error) {
	if run.Tree != nil && run.End != nil {
		return nil, 0, errEnded(name)
	}
	var names []string
	for _, part := range state.Going(run) {
		for i, f := range part.Plan.Federates {
			if f.Name == name {
				return part, i, nil
			}
			names = append(names, f.Name)
		}
	}
	return nil, 0, invalid.Errorf("the run has no federate %.80q; it has %.400s", name, strings.Join(names, ", "))
}
