package sim

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/engine"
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
	// takenAlone is set if a node took it while alone on an old copy of its folder. The pool then never hears of it.
	takenAlone bool
	// edited, if set, replaces its model in every process that starts from now on.
	edited *modelabi.Definition

	// What the sequential run has done.
	events  [][]vtime.Key // by federate
	results []byte
	failure string
	// met holds the number of choices of each decision, and scenarios the separate runs of one that clones.
	met       map[string]int
	scenarios map[string]*job
	// audit holds what a classic federate has seen in each scenario, if there is one.
	audit map[string]int64

	// faulty has the replicas that may misbehave, and faultyStarts counts their incarnations that do.
	faulty       map[int]bool
	faultyStarts int
}

// runSequentially makes the reference for the checks. It uses one engine, and nothing else of the product.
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
				return eventRecorder{populate(decisionRecorder{host, j}, at, first, count), at, j, populated - count}
			}
		})
	}
	e, err := engine.New(engine.Config{Plan: &whole, Models: watched})
	if err != nil {
		panic(err)
	}
	e.Start()
	e.SetLBTS(vtime.End)
	e.Run(1<<30, false)
	floor := e.Settle()
	if failure := e.Failure(); failure != nil {
		j.failure = failure.Reason
	}
	j.results, err = merge(&whole, [][]byte{e.TakeRecords(nil)}, floor, nil)
	if err != nil {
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

// decisionRecorder notes the decisions of a sequential run.
type decisionRecorder struct {
	modelabi.Host
	job *job
}

func (r decisionRecorder) Decide(name string, choices []string, state func() []byte) int {
	r.job.met[name] = len(choices)
	return r.Host.Decide(name, choices, state)
}

// eventRecorder notes the events of a sequential run.
type eventRecorder struct {
	modelabi.Population
	at    *modelabi.Cursor
	job   *job
	first int
}

func (r eventRecorder) note(i int) {
	federate := r.job.plan.FederateOf(uint32(r.first + i))
	r.job.events[federate] = append(r.job.events[federate], r.at.Key)
}

func (r eventRecorder) Handle(i int, event []byte) {
	r.note(i)
	r.Population.Handle(i, event)
}

func (r eventRecorder) Notify(i int, n modelabi.Notice) {
	r.note(i)
	r.Population.Notify(i, n)
}
