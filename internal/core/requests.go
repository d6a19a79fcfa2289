package core

import (
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// repeatEvery is the number of ticks after which a message counts as lost.
const repeatEvery = 5

// request is a command that somebody waits for.
type request struct {
	command pool.Command
	done    func(error)
	applied bool
	outcome error
}

// Ask proposes a command until it is applied here, or cancel is called. Done
// gets its outcome, when View shows its effect.
func (n *Node) Ask(c pool.Command, done func(error)) (cancel func()) {
	c.Ticket = n.tickets.Add(1)
	r := &request{command: c, done: done}
	n.mailbox.Post(func() { n.requests, n.due = append(n.requests, r), true })
	return func() {
		n.mailbox.Post(func() { n.requests = slices.DeleteFunc(n.requests, func(o *request) bool { return o == r }) })
	}
}

// propose does nothing for a command that is probably under way.
func (n *Node) propose(c pool.Command) {
	key := string(c.Encode())
	if _, recent := n.proposed[key]; !recent && n.leader != 0 {
		n.proposed[key], c.At = n.now, n.cfg.Now()
		n.log.Propose(c)
	}
}

// offer is propose for other actors.
func (n *Node) offer(c pool.Command) { n.mailbox.Offer(func() { n.propose(c) }) }

func (n *Node) applied(ticket uint64, outcome error) {
	for _, r := range n.requests {
		if r.command.Ticket == ticket && !r.applied {
			r.applied, r.outcome = true, outcome
		}
	}
}

func (n *Node) answer() {
	n.requests = slices.DeleteFunc(n.requests, func(r *request) bool {
		if r.applied {
			r.done(r.outcome)
		}
		return r.applied
	})
}

// errHasMajority refuses a takeover that is not needed.
var errHasMajority = errors.New("the pool is not paused, so there is nothing to take over")

// Takeover makes this node the pool's only voter. The nodes that it reaches
// then get their votes back, and so does any other when it returns.
func (n *Node) Takeover(done func(error)) {
	n.mailbox.Post(func() {
		if !n.paused() {
			done(errHasMajority)
			return
		}
		// A node that is ahead may have freed the checkpoints that this one knows.
		for _, m := range n.roster.Members {
			if n.reaches(m.ID) && n.peers[m.ID].applied > n.log.LastIndex() {
				done(fmt.Errorf("node %q knows more of the pool than this one; take over there", m.Name))
				return
			}
		}
		done(n.log.Takeover())
	})
}
