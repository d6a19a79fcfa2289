package core

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

type visitor struct {
	hosting.ClassicFederate
	execution, token uint64
}

// Host returns the node as classic federates see it, but for Park and what only a real network has.
func (n *Node) Host() hosting.Host {
	return hosting.Host{
		Self: n.cfg.Self, FailureTicks: n.cfg.FailureTicks, Ask: n.Ask, Attach: n.attach,
		Transmit: n.router.transmit, Push: n.router.push,
		State: func() (*pool.State, string) { v := n.View(); return v.State, v.Paused },
		Token: func() uint64 { return n.tickets.Add(1) },
		Store: n.checkpoints, Scheduler: n.cfg.Scheduler, Now: n.cfg.Now, Trace: n.cfg.Trace,
	}
}

// ClassicFederates returns the progress of the node's classic federates.
func (n *Node) ClassicFederates() (all []hosting.Progress) {
	_, visitors := n.router.hosted()
	for _, v := range visitors {
		if p := v.Progress(); p != nil {
			all = append(all, *p)
		}
	}
	return all
}

func (n *Node) attach(federation, token uint64, v hosting.ClassicFederate) (detach func()) {
	attached := visitor{v, federation, token}
	n.mailbox.Post(func() {
		n.visitors = append(slices.Clip(n.visitors), attached)
		n.host()
	})
	return func() {
		n.mailbox.Post(func() {
			n.visitors = slices.DeleteFunc(slices.Clone(n.visitors), func(o visitor) bool { return o == attached })
			n.host()
		})
	}
}

// watchMembers gives up the classic federates that nobody serves: those of this
// node whose users have gone, and, on the leader, those lost for too long.
func (n *Node) watchMembers() {
	lost := map[execution.Expire]int{}
	for _, x := range n.state.Registry.Executions {
		for _, m := range x.Members {
			expire := execution.Expire{Execution: x.ID, Member: m.Handle, Since: m.Since}
			switch {
			case m.Host == 0 && m.Run == 0 && n.leader == n.cfg.Self:
				if lost[expire] = n.lost[expire] + 1; lost[expire] < actor.Ticks(m.Patience) {
					continue
				}
				expire.Reason = "it was lost, and did not return within " + m.Patience.String()
			case m.Away && n.leader == n.cfg.Self:
				if lost[expire] = n.lost[expire] + 1; lost[expire] < actor.Ticks(m.Grace) {
					continue
				}
				expire.Reason, expire.Recoverable = "it lost its connection, and did not return within "+m.Grace.String(), true
			case m.Host == n.cfg.Self && !m.Away && n.serving() && !slices.ContainsFunc(n.visitors, func(v visitor) bool { return v.token == m.Token }):
				expire.Reason, expire.Recoverable, expire.Unserved = execution.Disconnected, true, true
			default:
				continue
			}
			n.propose(pool.Command{Classic: &execution.Command{Expire: &expire}})
		}
	}
	n.lost = lost
}
