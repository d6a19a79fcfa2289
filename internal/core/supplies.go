package core

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// supply is the code and data of a run that this node works for, or is about to.
type supply struct {
	federation uint64
	kit        *federate.Kit // nil until it is ready
	// waiting says why the files cannot be had yet, and failure why they never will.
	waiting, failure string
	retryAt          int
	dropped          bool
}

// supplyOf starts to get a run's files, if it has not.
func (n *Node) supplyOf(run *pool.Run) *supply {
	run = n.state.Root(run)
	if i := slices.IndexFunc(n.supplies, func(s *supply) bool { return s.federation == run.Federation }); i >= 0 {
		return n.supplies[i]
	}
	s := &supply{federation: run.Federation}
	if n.supplies = append(n.supplies, s); run.Files == nil {
		s.kit = &federate.Kit{}
	} else if run.Plan.Native != "" && !n.profile.AllowsNative(run.Submitter) { // whatever the leader has decided
		s.failure = fmt.Sprintf("node %q does not allow native programs from %q", n.state.Name(n.cfg.Self), run.Submitter.Name)
	} else {
		n.fetchSupply(s, run)
	}
	return s
}

func (n *Node) fetchSupply(s *supply, run *pool.Run) {
	s.retryAt = 0
	report := func(change func()) {
		n.mailbox.Post(func() {
			change()
			n.due = true
			n.host()
		})
	}
	prepared := func(kit federate.Kit, err error) {
		report(func() {
			if s.waiting = ""; err != nil {
				s.failure = err.Error()
			} else if s.kit = &kit; s.dropped {
				kit.Release()
			}
		})
	}
	n.checkpoints.Files(run, func(data []byte, err error, hopeless bool) {
		var files map[string][]byte
		if err == nil {
			files, err = run.Plan.Split(data)
			hopeless = true
		}
		switch {
		case err == nil:
			n.cfg.Prepare(run.Plan, files, prepared)
		case hopeless:
			prepared(federate.Kit{}, fmt.Errorf("the run's code and data cannot be read: %w; run the scenario again", err))
		default:
			report(func() {
				s.waiting, s.retryAt = "the run's code and data cannot be fetched: "+err.Error(), n.now+2*repeatEvery
			})
		}
	})
}

// tendSupplies drops those that are not needed, and tries again to get the others. A tree keeps
// its own, since its branches come and go.
func (n *Node) tendSupplies() {
	n.supplies = slices.DeleteFunc(n.supplies, func(s *supply) bool {
		run := n.state.Federation(s.federation)
		if s.dropped = run == nil || run.End != nil || run.Tree == nil && !run.Concerns(n.cfg.Self); s.dropped && s.kit != nil {
			s.kit.Release()
		} else if !s.dropped && s.retryAt != 0 && n.now >= s.retryAt {
			n.fetchSupply(s, run)
		}
		return s.dropped
	})
}

// welcome says of each federate that is moving here when it could start at once.
func (n *Node) welcome() {
	for _, run := range n.state.Runs {
		for i := 0; run.End == nil && i < len(run.Federates); i++ {
			m := run.Federates[i].Move
			if m == nil || m.To != n.cfg.Self || m.Ready {
				continue
			}
			// A failure is reported by the incarnation that meets it.
			if s := n.supplyOf(run); (s.kit != nil || s.failure != "") && run.CopiedAhead(i) {
				n.propose(pool.Command{Ready: m})
			}
		}
	}
}
