package checkpoint

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestCopiesSpreadOverMachinesAndSitesAndReachASteadyNode(t *testing.T) {
	// Each node is its site, its machine, and w for a worker or s for a submitter. The first is the host.
	for want, nodes := range map[[2]wire.NodeID][]string{
		{3, 4}: {"a1s", "a1s", "a2s", "a3s"},
		{4, 5}: {"a1s", "a2s", "a3s", "b4s", "c5s"},
		{2, 4}: {"a1w", "a1s", "a1w", "b2w"},
	} {
		state := &pool.State{}
		for i, text := range nodes {
			m := &pool.Member{ID: wire.NodeID(i + 1), Presence: pool.Up, Role: map[byte]pool.Role{'w': pool.Worker, 's': pool.Submitter}[text[2]]}
			m.Labels, m.Machine = map[string]string{"site": text[:1]}, text[1:2]
			state.Members = append(state.Members, m)
		}
		for federate := range 20 {
			if got := slices.Sorted(slices.Values(chooseHolders(state, slot{Federate: federate}, 2, []wire.NodeID{1}, nil))); !slices.Equal(got, want[:]) {
				t.Fatalf("of %v it chose %v", nodes, got)
			}
		}
	}
}
