package sim

import (
	"maps"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
)

const archivedBatch = 40

func TestArchivedSeeds(t *testing.T) {
	runSeeds(t, RunArchived, archivedBatch, []trace.Kind{readArchived, replacedDraft, recopiedVolume, sharedVolume})
	if a, b := RunArchived(1, nil), RunArchived(1, nil); a.Fingerprint != b.Fingerprint || !maps.Equal(a.Reached, b.Reached) {
		t.Error("a seed ran differently the second time")
	}
}
