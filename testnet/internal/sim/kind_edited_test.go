package sim

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
)

func TestEditedSeeds(t *testing.T) {
	runSeeds(t, RunEdited, 24, []trace.Kind{awaitedAccept, sampleFound})
}
