package submit

import (
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/migrate"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

func TestOnlyAScenarioThatFitsOrMayQueueIsProposed(t *testing.T) {
	models, err := modelabi.NewCatalog(model.New(model.Spec[struct{}, int, int, int64]{
		Name: "m", Entities: func(struct{}) int { return 1 }, Handle: func(*model.Entity[struct{}, int, int, int64], int) {},
	}))
	if err != nil {
		t.Fatal(err)
	}
	state := pool.Found("pool", "peer", "a")
	state.Members[0].Presence, state.Members[0].Models = pool.Up, models.Builds()
	var proposed string
	p := poolclient.New(t.Context(), time.Minute, func(c pool.Command, done func(error)) func() {
		proposed = c.Submit.Run
		done(nil)
		return func() {}
	})
	p.Publish(&core.View{Self: state.Members[0].ID, State: state, Serving: true})
	s := &Submitter{Pool: p, Models: models, Survey: func(s *pool.State) *migrate.Survey { return &migrate.Survey{State: s} }}
	for _, c := range []struct {
		federate string
		queue    bool
		refusal  string
	}{
		{"{model: m}", false, ""},
		{"{model: other}", true, "other"},
		{`{model: m, requires: "name == 'b'"}`, false, "add --queue"},
		{`{model: m, requires: "name == 'b'"}`, true, ""},
		{"{model: m, replicas: 3}", false, "need a node each"},
	} {
		proposed = ""
		run, err := s.Submit(t.Context(), Request{File: "s.yaml", Text: []byte("until: 1\nfederates: [" + c.federate + "]"), Queue: c.queue})
		if run != proposed || (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%+v: got %q, %v, and %q was proposed", c, run, err, proposed)
		}
	}
}
