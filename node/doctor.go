package node

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	doctorTimeout = 5 * time.Second
	// doctorWidth is how many members are tried at once.
	doctorWidth = 64
)

// Path is how one node reaches another.
type Path string

// A punched path is direct too, through holes in both sides' NATs or firewalls.
const (
	Direct      Path = "direct"
	Punched     Path = "punched"
	Relayed     Path = "relayed"
	Unreachable Path = "unreachable"
	// Away is a worker or volunteer that is not up and does not answer, which is no fault.
	Away Path = "away"
)

// Diagnosis says whether this node can connect to another, and if not, why.
type Diagnosis struct {
	Node string `json:"node"`
	Path Path   `json:"path"`
	// Relay is the name of the member that passes a relayed connection on.
	Relay    string    `json:"relay,omitempty"`
	Attempts []Attempt `json:"attempts"`
	// Advice says what would give a path, or a direct one.
	Advice string `json:"advice,omitempty"`
}

// Attempt is a dial at one of the addresses that a node gives.
type Attempt struct {
	Address string `json:"address"`
	// Failure is empty if it worked.
	Failure string `json:"failure,omitempty"`
}

// Doctor dials the named nodes at each of their addresses, or with no names all that have not left.
// Only a node that was not named can be Away.
func (n *Node) Doctor(ctx context.Context, nodes ...string) ([]Diagnosis, error) {
	roster := n.roster()
	members := slices.DeleteFunc(slices.Clone(roster.Members), func(m *pool.Member) bool {
		return m.Presence == pool.Left || roster.Replaced(m) || len(nodes) > 0
	})
	for _, name := range nodes {
		m, err := n.member(name)
		if err != nil {
			return nil, err
		}
		members = append(members, m)
	}
	members = slices.DeleteFunc(members, func(m *pool.Member) bool { return m.ID == n.folder.ID })
	found, turns := make([]Diagnosis, len(members)), make(chan struct{}, doctorWidth)
	var running sync.WaitGroup
	for i, m := range members {
		turns <- struct{}{}
		running.Go(func() {
			found[i] = n.diagnose(ctx, m)
			if found[i].Path == Unreachable && len(nodes) == 0 && !m.MayVote() && !n.roster().IsUp(m.ID) {
				found[i].Path, found[i].Advice = Away, ""
			}
			<-turns
		})
	}
	running.Wait()
	return found, ctx.Err()
}

func (n *Node) diagnose(ctx context.Context, m *pool.Member) Diagnosis {
	ctx, cancel := context.WithTimeout(ctx, doctorTimeout)
	defer cancel()
	id, _ := peer.Decode(m.Peer) // it was checked when the node joined
	addrs := slices.DeleteFunc(transport.Multiaddrs(m.Addrs), transport.IsRelayed)
	d := Diagnosis{Node: m.Name, Path: Unreachable, Attempts: make([]Attempt, len(addrs))}
	var probes sync.WaitGroup
	for i, addr := range addrs {
		probes.Go(func() {
			d.Attempts[i] = Attempt{addr.String(), discovery.Probe(ctx, n.host, id, addr, n.reach.Loopback)}
		})
	}
	conn := n.transport.Ping(ctx, m)
	probes.Wait()
	const open = "let its port through firewalls, or forward one to it and start it with --advertise"
	switch {
	case n.transport.Refusal(m.ID) != "":
		d.Advice = n.transport.Refusal(m.ID)
	case conn == nil && m.Presence == pool.Left:
		d.Advice = "it has left the pool; start it again"
	case conn == nil && n.reach.Loopback != transport.AllLoopback(addrs):
		d.Advice = "one of the two listens only on loopback; unless they share a machine, start that one with --listen /ip4/0.0.0.0/tcp/0"
	case conn == nil:
		d.Advice = fmt.Sprintf("check that it runs; then %s, or add a node that both can reach, which becomes their relay", open)
	case transport.IsRelayed(conn.RemoteMultiaddr()):
		d.Path, d.Advice = Relayed, "this works, but is slower; for a direct path, "+open
		if relay := n.roster().ByPeer(transport.RelayOf(conn.RemoteMultiaddr()).String()); relay != nil {
			d.Relay = relay.Name
		}
	case conn.ConnState().Transport != "tcp" && !slices.ContainsFunc(d.Attempts, func(a Attempt) bool { return a.Failure == "" }):
		d.Path = Punched
	default:
		d.Path = Direct
	}
	return d
}
