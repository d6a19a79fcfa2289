package engine

import (
	"cmp"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc"
	"github.com/p2pfed/p2pfed/lrc/exchange"
)

// RTI is the part of the LRC that an engine uses.
type RTI interface {
	Send(to int, m lrc.Message)
	SendFinal(to int, m lrc.Message)
	Retract(to int, key vtime.Key)
	Commit(to int, m lrc.Message)
	Consume(from int, m lrc.Message)
}

// Config says which federate of a plan an engine runs.
type Config struct {
	Plan     *plan.Plan
	Federate int
	Models   modelabi.Catalog
	// Files holds the resources.
	Files map[string][]byte
	// Interrupt, while set, makes Run return before the next event. It may be nil.
	Interrupt *atomic.Bool
	// Witness is nil unless the federate is a replica.
	Witness Witness
	// Chosen holds the choices that have been made in all the scenarios that it serves.
	Chosen map[string]string
	Timing Timing
	// Meter, if set, is called as the engine grows, New included. It may panic with a modelabi.Fatal.
	Meter func(Usage)
	// MaxHistory, unless it is 0, lowers the plan's bound on the bytes of history.
	MaxHistory int64
}

// Engine runs the entities of one federate. It implements lrc.Federate.
type Engine struct {
	queue
	history
	decisions
	halting
	metering
	sampler   sampler
	log       log
	plan      *plan.Plan
	own       plan.Range
	rti       RTI
	witness   Witness
	sums      []cid.CID // for Digest
	interrupt *atomic.Bool
	groups    []group
	entities  []entity
	exchange  *exchange.Exchange // nil unless its entities have classes
	files     map[string][]byte
	sentTo    []uint64 // by federate
	request   []byte   // scratch space

	// The event being handled.
	cursor  modelabi.Cursor
	group   *group
	running ref
	self    uint32 // its entity, counted from the run's first
	step    ref    // none if it is final
	actions int

	bound, cut vtime.Key
	annulable  map[messageID]ref
	timers     timers
	dead       int // annihilated events still in the queue
	records    records
	outputs    records // for classic federates
	stuck      bool    // the earliest event failed in speculation, and nothing has changed since
	failure    *Failure

	committed, rolledBack uint64
}

// group is a group of the plan. Its population is nil if it has no entity here.
type group struct {
	plan.Group
	def        *modelabi.Definition
	binding    *exchange.Binding
	lookahead  vtime.Time
	population modelabi.Population
	first      uint32 // the population's first entity, counted from the run's first
	kinds      kinds
}

// entity is the engine's part of an entity's state.
type entity struct {
	rand  uint64
	sent  uint64
	last  ref    // its latest step
	steps uint32 // its steps that are not committed
}

// New makes an engine without events. Call Attach, then Start or RestoreEntities.
func New(cfg Config) (*Engine, error) {
	federate := cfg.Plan.Federates[cfg.Federate]
	e := &Engine{
		plan: cfg.Plan, own: federate.Range, interrupt: cmp.Or(cfg.Interrupt, new(atomic.Bool)),
		groups: make([]group, len(cfg.Plan.Groups)), metering: metering{meter: cfg.Meter},
		annulable: map[messageID]ref{}, history: newHistory(federate),
		files: cfg.Files, witness: cfg.Witness, sentTo: make([]uint64, len(cfg.Plan.Federates)),
		decisions: decisions{cfg.Chosen, map[application]uint64{}}, halting: halting{branching: cfg.Plan.Cloning != nil, barrier: vtime.End},
	}
	e.time, e.group = cfg.Plan.Time, &e.groups[0]
	e.memory = min(e.memory, cmp.Or(cfg.MaxHistory, e.memory))
	e.openSampler(cfg.Timing, federate.Memory)
	e.measure(0)
	e.entities = make([]entity, federate.Entities)
	for i, g := range cfg.Plan.Groups {
		e.groups[i].Group = g
		if err := e.populate(&e.groups[i], cfg.Models[g.Model]); err != nil {
			return nil, fmt.Errorf("model %q: %w", g.Model, err)
		}
	}
	err := e.openExchange(cfg.Federate)
	e.log = newLog(len(e.entities))
	return e, err
}

func (e *Engine) populate(g *group, def *modelabi.Definition) error {
	if def == nil || !e.plan.Takes(g.Implementation, def.Build) {
		return fmt.Errorf("this node lacks build %s", g.Build)
	}
	g.def = def
	here := g.Intersect(e.own)
	if here.Entities == 0 {
		return nil
	}
	config, err := def.Configure(g.Params)
	if err != nil {
		return err
	}
	if config.Entities != int(g.Entities) {
		return fmt.Errorf("it has %d entities here but had %d when the run was submitted", config.Entities, g.Entities)
	}
	g.lookahead, g.first = config.Lookahead, here.First
	populate := func(host modelabi.Host) modelabi.Population {
		return config.Populate(host, &e.cursor, int(here.First-g.First), int(here.Entities))
	}
	if e.plan.Check {
		g.population = newChecker((*host)(e), def.Journaled, populate)
	} else {
		g.population = populate((*host)(e))
	}
	for id := here.First; id < here.End(); id++ {
		e.entities[id-e.own.First].rand = modelabi.Mix(modelabi.Mix(config.Seed) + uint64(id))
	}
	return nil
}

// Attach connects the engine to its LRC.
func (e *Engine) Attach(rti RTI) { e.rti = rti }

// Start schedules every entity's Init. As an event, Init is ordered, rolled
// back and replayed like any other.
func (e *Engine) Start() {
	for i := range e.own.Entities {
		e.grow(eventCost)
		e.push(e.alloc(vtime.Key{Sender: e.own.First + i}, i, isInit, nil))
	}
}

// Counts returns the events committed and those rolled back.
func (e *Engine) Counts() (committed, rolledBack uint64) { return e.committed, e.rolledBack }

// Partner returns the federate that has been sent most messages, and their number.
func (e *Engine) Partner() (federate int, messages uint64) {
	messages = slices.Max(e.sentTo)
	return slices.Index(e.sentTo, messages), messages
}

// groupOf returns any group for the exchange.
func (e *Engine) groupOf(entity uint32) *group {
	if len(e.groups) == 1 {
		return &e.groups[0]
	}
	return &e.groups[min(e.plan.GroupOf(entity), len(e.groups)-1)]
}
