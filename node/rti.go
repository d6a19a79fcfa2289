package node

import (
	"context"

	"github.com/p2pfed/p2pfed/hla"
)

// RTI returns the HLA services of the node's pool. The federates that join
// through it run on this node, and are lost when it stops.
func (n *Node) RTI() *hla.RTI {
	host := n.core.Host()
	host.Topics, host.Poll, host.Unpark = n.topics, n.poller.Poll, n.poller.Kick
	host.Park = func(ctx context.Context, woken <-chan struct{}) error {
		if n.poller.Await(woken) {
			return nil
		}
		_, err := receive(ctx, n, woken)
		return err
	}
	return hla.New(host)
}
