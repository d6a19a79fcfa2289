package node

import (
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/visit"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// A frozen process's last advert may show a federate that was itself waiting.
func TestASilentNodeHoldsTimeBack(t *testing.T) {
	var b board
	var members []execution.Member
	for i, name := range []string{"awake", "frozen"} {
		m := execution.Member{Host: wire.NodeID(i + 1)}
		m.Handle, m.Name, m.Regulating, m.Constrained = execution.Handle(i+1), name, true, true
		members = append(members, m)
		b.post(m.Host, discovery.Advert{Serial: [2]uint64{1, 1}, Visitors: []visit.Progress{
			{Federation: 9, Member: uint32(m.Handle), Advancing: true, Waiting: true, Promise: vtime.Key{Time: 6}, Needs: vtime.Key{Time: 5}},
		}})
	}
	reason := func() string {
		_, reason := heldBy([]classic{b.classic(9, members[0]), b.classic(9, members[1])}, vtime.Integer)
		return reason
	}
	if got := reason(); got != "" {
		t.Errorf("with fresh adverts: %s", got)
	}
	b.heardAt[2] = time.Now().Add(-2 * overdue)
	if got, want := reason(), `"frozen" holds time back: its node has gone silent, while "awake" waits`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
