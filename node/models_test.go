package node

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/model"
)

type (
	jobState struct{ Done, Total, Speed, Limit float64 }
	job      = model.Entity[struct{ Dice bool }, jobState, struct{}, int64]
)

var jobModel = model.New(model.Spec[struct{ Dice bool }, jobState, struct{}, int64]{
	Name:     "job",
	Entities: func(struct{ Dice bool }) int { return 1 },
	Init: func(e *job) {
		*e.State = jobState{Done: 3, Total: 4, Speed: 9, Limit: math.Inf(1)}
		e.Schedule(1, struct{}{})
	},
	Handle: func(e *job, _ struct{}) {
		e.Emit(e.Decide("way", "left", "right"))
		if e.Params.Dice {
			e.Emit(rand.Uint64())
		}
	},
})

func summaryOf(t *testing.T, n *Node, text string) Summary {
	t.Helper()
	run, err := n.Submit(patient(t), Scenario{File: "job.yaml", Text: []byte(text)})
	noError(t, err)
	noError(t, n.Wait(patient(t), run))
	summary, err := n.Results(patient(t), run, io.Discard)
	noError(t, err)
	return summary
}

func TestARunThatDrawsOnMathRandFailsByDefault(t *testing.T) {
	t.Parallel()
	n := mustStart(t, Config{Models: []*model.Model{jobModel}})
	if s := summaryOf(t, n, "{until: 2, federates: [{model: job, params: {dice: true}}]}"); s.State != Failed || !strings.Contains(s.Reason, "is not deterministic") {
		t.Errorf("the run gave %+v", s)
	}
}

func TestATriggerSeesFloatsAsFloats(t *testing.T) {
	t.Parallel()
	n := mustStart(t, Config{Models: []*model.Model{jobModel}})
	for _, when := range []string{"state.Done / state.Total > 0.5", "state.Speed > 5", "state.Speed * 1.5 > 12", "state.Limit > 5"} {
		if s := summaryOf(t, n, fmt.Sprintf("{until: 2, federates: [{model: job}], decisions: {way: {when: %q}}}", when)); s.State != Done || s.Scenarios != 2 {
			t.Errorf("%s gave %+v", when, s)
		}
	}
}
