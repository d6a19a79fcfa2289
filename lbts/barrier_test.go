package lbts

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

func TestTheFirstReportWaitsForEveryFlush(t *testing.T) {
	m := newNetwork([]wire.NodeID{1, 2}).members[0]
	m.AwaitFlush(1)
	m.AwaitFlush(70) // which has no part in the rounds
	for _, peer := range []uint64{1, 1, 5} {
		if m.Flushed(peer); m.Open() {
			t.Fatalf("the round opens at the marker of %d", peer)
		}
	}
	if m.Flushed(70); !m.Open() {
		t.Error("the round stays closed after the last marker")
	}
}
