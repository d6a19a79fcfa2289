package node

import (
	"context"
	"slices"
	"sync"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// doctorWidth is how many members are tried at once.
const doctorWidth = 64

// Path is how one node reaches another.
type Path string

// A punched path is direct too, through holes in both sides' NATs or firewalls.
const (
	Direct      Path = discovery.Direct
	Punched     Path = discovery.Punched
	Relayed     Path = discovery.Relayed
	Unreachable Path = discovery.Unreachable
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
	roster := n.pool.Roster()
	members := slices.DeleteFunc(slices.Clone(roster.Members), func(m *pool.Member) bool {
		return m.Presence == pool.Left || roster.Replaced(m) || len(nodes) > 0
	})
	for _, name := range nodes {
		m, err := n.pool.Member(name)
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
			found[i] = diagnosisOf(m.Name, n.endpoint.Diagnose(ctx, n.transport, m))
			if found[i].Path == Unreachable && len(nodes) == 0 && !m.MayVote() && !n.pool.Roster().IsUp(m.ID) {
				found[i].Path, found[i].Advice = Away, ""
			}
			<-turns
		})
	}
	running.Wait()
	return found, ctx.Err()
}

func diagnosisOf(node string, found discovery.Diagnosis) Diagnosis {
	d := Diagnosis{Node: node, Path: Path(found.Path), Relay: found.Relay, Advice: found.Advice, Attempts: []Attempt{}}
	for _, a := range found.Attempts {
		d.Attempts = append(d.Attempts, Attempt(a))
	}
	return d
}
