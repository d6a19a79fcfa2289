package sim

import (
	"fmt"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/engine"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations"
)

var models = catalogOf(append(simulations.All(), alarms, gate, duet, crossroads, fickle)...)

func catalogOf(all ...*model.Model) modelabi.Catalog {
	catalog, err := modelabi.NewCatalog(all...)
	if err != nil {
		panic(err)
	}
	return catalog
}

// job is a scenario, with what its sequential run does.
type job struct {
	id         string
	plan       *plan.Plan
	submitting bool
	// edited, if set, replaces its model in every process that starts from now on.
	edited *modelabi.Definition

	events  [][]vtime.Key // by federate
	results []byte
	failure string
	// met holds the number of choices of each decision, and scenarios the separate runs of one that clones.
	met       map[string]int
	scenarios map[string]*job
	// audit holds what a classic federate has seen in each scenario, if there is one.
	audit map[string]int64

	// rogues are the replicas that may misbehave, and sins counts their incarnations that do.
	rogues map[int]bool
	sins   int
}

func (w *world) newJob(text string) *job {
	j := &job{id: fmt.Sprintf("run%d", len(w.jobs)), scenarios: map[string]*job{}}
	w.jobs = append(w.jobs, j)
	w.say("%s", text)
	var err error
	if j.plan, err = scenario.Parse(j.id, []byte(text), scenario.Overrides{}, models); err != nil {
		panic(err)
	}
	j.plan.Checkpoint = plan.Checkpoint{Every: pick[time.Duration](w, 1, 2, 4, 10, 600) * time.Second / 10, MaxAge: pick(w, time.Second/2, time.Hour), Restarts: 1000}
	for i := range j.plan.Federates {
		j.plan.Federates[i].Memory = pick[int64](w, 1000, plan.DefaultMemory, plan.DefaultMemory)
	}
	j.runSequentially()
	return j
}

// scenario draws one with several hundred events, and delays both far shorter
// and far longer than the time between two checkpoints.
func (w *world) scenario() string {
	seed, size := w.rand.IntN(1e9), 2+w.rand.IntN(8)
	var model, params string
	var until int
	switch w.rand.IntN(5) {
	case 0, 1:
		spread := pick(w, 5, 7, 31) // a power of two can make mixer loop without advancing time
		model, until = "mixer", 20*spread
		params = fmt.Sprintf("entities: %d, tokens: 2, min_delay: %d, spread: %d, emit_every: 5", size, pick(w, 0, 0, 1, 3), spread)
	case 2:
		model, until = "mesh", 40
		params = fmt.Sprintf("members: %d, transit: %v, report_every: 5", size, pick(w, 0, 1, 10))
	case 3:
		model, until = "phold", 30
		params = fmt.Sprintf("entities: %d, tokens: 3, remote: %v, lookahead: %v", size, pick(w, 0.05, 0.5), pick(w, 0, 0.1))
	default:
		model, until = "alarms", 200
		params = fmt.Sprintf("entities: %d, panic_at: %d", size, pick(w, 0, 0, 0, 1+w.rand.IntN(until)))
	}
	modes := pick(w, []string{"optimistic"}, []string{"optimistic"}, []string{"conservative"}, []string{"optimistic", "conservative"})
	return fmt.Sprintf("{name: job, until: %d, federates: [{name: f, model: %s, count: %d, sync: [%s], params: {seed: %d, %s}}]}",
		until, model, pick(w, 1, 2, 2, 3, 3, 3, 4, 4, 5, 7), strings.Join(modes, ", "), seed, params)
}

// runSequentially uses one engine and nothing else of the product.
func (j *job) runSequentially() {
	whole := *j.plan
	whole.Federation, whole.Distinct, whole.Cloning = nil, 0, nil
	whole.Federates = []plan.Federate{{Range: plan.Range{Entities: whole.Groups[len(whole.Groups)-1].End()}, Sync: plan.Sequential}}
	j.events = make([][]vtime.Key, len(j.plan.Federates))
	populated, watched := 0, modelabi.Catalog{}
	j.met = map[string]int{}
	for _, g := range whole.Groups {
		watched[g.Model] = intercept(models[g.Model], func(populate populator) populator {
			return func(host modelabi.Host, at *modelabi.Cursor, first, count int) modelabi.Population {
				populated += count
				return witness{populate(notary{host, j}, at, first, count), at, j, populated - count}
			}
		})
	}
	e, err := engine.New(engine.Config{Plan: &whole, Models: watched})
	if err != nil {
		panic(err)
	}
	e.Start()
	e.SetBound(vtime.End)
	e.Run(1<<30, false)
	floor := e.Settle()
	if failure := e.Failure(); failure != nil {
		j.failure = failure.Reason
	}
	if j.results, err = merge(&whole, [][]byte{e.TakeRecords(nil)}, floor, nil); err != nil {
		panic(err)
	}
}

type populator = func(host modelabi.Host, at *modelabi.Cursor, first, count int) modelabi.Population

// intercept returns a model whose populations are made in another way.
func intercept(def *modelabi.Definition, wrap func(populator) populator) *modelabi.Definition {
	wrapped := *def
	wrapped.Configure = func(values modelabi.Values) (modelabi.Config, error) {
		config, err := def.Configure(values)
		config.Populate = wrap(config.Populate)
		return config, err
	}
	return &wrapped
}

// notary notes the decisions of a sequential run.
type notary struct {
	modelabi.Host
	job *job
}

func (n notary) Decide(name string, choices []string, state func() []byte) int {
	n.job.met[name] = len(choices)
	return n.Host.Decide(name, choices, state)
}

// witness notes the events of a sequential run.
type witness struct {
	modelabi.Population
	at    *modelabi.Cursor
	job   *job
	first int
}

func (w witness) note(i int) {
	federate := w.job.plan.FederateOf(uint32(w.first + i))
	w.job.events[federate] = append(w.job.events[federate], w.at.Key)
}

func (w witness) Handle(i int, event []byte) {
	w.note(i)
	w.Population.Handle(i, event)
}

func (w witness) Notify(i int, n modelabi.Notice) {
	w.note(i)
	w.Population.Notify(i, n)
}
