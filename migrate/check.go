package migrate

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// CheckSyntax refuses a condition on nodes that does not compile.
func CheckSyntax(condition string) error {
	if err := match.Check(condition); err != nil {
		return invalid.Errorf("the condition %.200q cannot be used: %w", condition, err)
	}
	return nil
}

// CheckCondition also refuses a condition that cannot be evaluated on some node,
// where it would silently count as false.
func (s *Survey) CheckCondition(condition string) error {
	if err := CheckSyntax(condition); err != nil {
		return err
	}
	for _, m := range s.Members {
		if _, err := s.Facts(m).Test(condition); err != nil && m.Presence == pool.Up {
			return invalid.Errorf("the condition %w; change it, or the node's labels", err)
		}
	}
	return nil
}

// CheckPreferences refuses a preference that no node meets because it cannot be evaluated.
func (s *Survey) CheckPreferences(p *plan.Plan) error {
	for _, g := range p.Groups {
		for _, condition := range g.Prefers {
			if slices.ContainsFunc(s.Members, func(m *pool.Member) bool { return s.Facts(m).Meet(condition) }) {
				continue
			}
			if err := s.CheckCondition(condition); err != nil {
				return err
			}
		}
	}
	return nil
}

// CheckFit refuses a new run that would wait for a node that the pool does not have.
func (s *Survey) CheckFit(p *plan.Plan, submitter pool.Identity) error {
	run := &pool.Run{Plan: p, Submitter: submitter}
	for i, f := range p.Federates {
		if i > 0 && f.Replica == nil && p.GroupOf(f.First) == p.GroupOf(p.Federates[i-1].First) && p.Federates[i-1].Entities > 0 {
			continue // it has the needs of the federate before it
		}
		if why := s.Explain(run, i, s.Unsuited); why != "" {
			return fmt.Errorf("%s; change the scenario, or add --queue to wait for a node that fits", why)
		}
		if f.Replica == nil || f.Replica.Index > 0 || p.Colocated {
			continue
		}
		if nodes := s.nodesForReplicas(run, f.Replica.Members); nodes < len(f.Replica.Members) {
			return fmt.Errorf("the %d replicas of %q need a node each, and the pool has %d for them; "+
				"start more, or add --colocate to let them share one, or --queue to begin once a quorum has nodes",
				len(f.Replica.Members), f.Common(), nodes)
		}
	}
	return nil
}

// nodesForReplicas counts the members that suit one of the replicas. A member
// that is still joining has not said what it offers, and counts too.
func (s *Survey) nodesForReplicas(run *pool.Run, replicas []int) (nodes int) {
	for _, m := range s.Members {
		suits := func(replica int) bool { return s.Unsuited(m, run, replica) == "" }
		if m.Presence == pool.Joining || m.Open() && slices.ContainsFunc(replicas, suits) {
			nodes++
		}
	}
	return nodes
}
