package federate

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

func TestACallIsAheadOfAllAndIsRepeatedOnceATick(t *testing.T) {
	var c caller
	run, wanted := &pool.Run{Plan: &plan.Plan{}, Epoch: 1}, false
	due := func(now int64) (pool.Call, bool) {
		return c.due(run, standing{now: now, round: 40, latest: 42}, func() bool { return wanted })
	}
	c.tick(40)
	if call, ok := due(1); ok {
		t.Errorf("it calls %+v although no checkpoint is wanted", call)
	}
	wanted = true
	if call, ok := due(1); !ok || call.Number != 42+3+40/4 {
		t.Errorf("it calls %+v, %v", call, ok)
	}
	if _, ok := due(1); ok {
		t.Error("it calls twice in a tick")
	}
	if _, ok := due(2); !ok {
		t.Error("a call that was lost is not repeated")
	}
}
