package core

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/actor"
	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Visitor is the LRC of a classic federate. Unlike a guest, it is started by
// its user and not by the pool. Its methods must not block.
type Visitor interface {
	// Update comes before the frames that depend on the state.
	Update(*pool.State)
	Deliver(frame []byte)
	Tick()
	// Stop says that the node is going away.
	Stop()
}

type visit struct {
	Visitor
	execution, token uint64
}

// Attach serves a visitor, which is to join a federation with a token, until detach.
func (n *Node) Attach(federation, token uint64, v Visitor) (detach func()) {
	n.mailbox.Post(func() {
		n.visits = append(slices.Clip(n.visits), visit{v, federation, token})
		n.host()
	})
	return func() {
		n.mailbox.Post(func() {
			n.visits = slices.DeleteFunc(slices.Clone(n.visits), func(o visit) bool { return o.token == token })
			n.host()
		})
	}
}

// Transmit sends a visitor's frame, which it keeps, over the link to a node.
func (n *Node) Transmit(to wire.NodeID, frame []byte) { n.router.transmit(to, frame) }

// Surroundings returns what the node itself was given.
func (n *Node) Surroundings() *Config { return &n.cfg }

// watchMembers gives up the classic federates that nobody serves: those of this
// node whose users have gone, and, on the leader, those lost for too long.
func (n *Node) watchMembers() {
	lost := map[execution.Expire]int{}
	for _, x := range n.state.Registry.Executions {
		for _, m := range x.Members {
			expire := execution.Expire{Execution: x.ID, Member: m.Handle, Since: m.Since}
			switch {
			case m.Host == 0 && n.leader == n.cfg.Self:
				if lost[expire] = n.lost[expire] + 1; lost[expire] < actor.Ticks(m.Patience) {
					continue
				}
				expire.Reason = "it was lost, and did not return within " + m.Patience.String()
			case m.Host == n.cfg.Self && n.serving() && !slices.ContainsFunc(n.visits, func(v visit) bool { return v.token == m.Token }):
				expire.Reason, expire.Recoverable = "it disconnected without resigning", true
			default:
				continue
			}
			n.propose(pool.Command{Classic: &execution.Command{Expire: &expire}})
		}
	}
	n.lost = lost
}
