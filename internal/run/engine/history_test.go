package engine

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

func TestFossilCollectionCommitsOnlyStandingStepsBeforeTheCut(t *testing.T) {
	h := newHistory(plan.Federate{}, 0)
	for _, time := range []vtime.Time{5, 9, 2, 3} {
		id := h.reserve()
		h.steps[id].key.Time = time
		h.open(&h.steps[id], ref(time))
		h.addEffect(id, effect{kind: emitted}, []byte("record"))
		h.addChild(id, 1, 10)
		if time == 3 {
			h.close(&h.steps[id]) // a rollback
		}
	}
	var committed []ref
	commit := func(s *step) {
		committed = append(committed, s.event)
		h.close(s)
	}
	if h.collect(vtime.Key{Time: 9}, commit); !slices.Equal(committed, []ref{5, 2}) || h.live != 1 || len(h.free) != 3 {
		t.Errorf("it has committed %v, and has %d steps live and %d free", committed, h.live, len(h.free))
	}
	if h.collect(vtime.End, commit); h.size != 0 {
		t.Errorf("%d bytes remain", h.size)
	}
}
