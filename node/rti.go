package node

import (
	"context"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// RTI returns the HLA services of the node's pool. The federates that join
// through it run on this node, and are lost when it stops.
func (n *Node) RTI() *hla.RTI {
	host := n.classicHost()
	host.Topics, host.Poll, host.Unpark = n.topics, n.poller.Poll, n.poller.Kick
	host.Park = func(ctx context.Context, woken <-chan struct{}) error {
		if n.poller.Await(woken) {
			return nil
		}
		_, err := poolclient.Receive(ctx, n.pool, woken)
		return err
	}
	host.Go = func(f func(hosting.Host)) { go f(host) }
	return (*hla.RTI)(classic.New(host))
}

// classicHost returns the node as a classic federate sees it, whether that is embedded or connects to it.
func (n *Node) classicHost() hosting.Host {
	host := n.core.Host()
	host.Taps = &n.tapHub
	return host
}
