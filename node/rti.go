package node

import (
	"context"

	"github.com/p2pfed/p2pfed/hla"
)

// RTI returns the HLA services of the node's pool. The federates that join
// through it run on this node, and are lost when it stops.
func (n *Node) RTI() *hla.RTI {
	host := n.core.Host()
	host.Topics = n.topics
	host.Park = func(ctx context.Context, woken <-chan struct{}) error {
		_, err := receive(ctx, n, woken)
		return err
	}
	return hla.New(host)
}
