package sim

import (
	"maps"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/base/trace"
)

func TestSessionSeeds(t *testing.T) {
	runSeeds(t, RunSessions, 150, []trace.Kind{
		takenOverSession, newBase, newTerm, resumedInPlace, framesResent, clientHeldBack, trace.NodeDown, trace.Paused,
		"fault: " + stopsReading, "fault: " + stopsEvoking, "fault: " + socketGoesSilent, "fault: " + journalsCut,
		"fault: a process is killed", "fault: a machine loses power", "fault: the network is partitioned", "a fault is aimed at: " + newBase,
	})
}

func TestASeedOfSessionsRepeatsExactly(t *testing.T) {
	for seed := range max(*seeds, testmode.Pick[uint64](5, 20, 200)) {
		if a, b := RunSessions(seed, nil), RunSessions(seed, nil); a.Fingerprint != b.Fingerprint || !maps.Equal(a.Reached, b.Reached) {
			t.Errorf("seed %d ran differently the second time", seed)
		}
	}
}
