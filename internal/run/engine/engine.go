package engine

import (
	"cmp"
	"fmt"
	"slices"
	"sync/atomic"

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
	// Observer is nil unless the federate is a replica.
	Observer Observer
	// Chosen holds the choices that have been made in all the scenarios that it serves.
	Chosen map[string]string
	Timing Timing
	// Meter, if set, is called as the engine grows, New included. It may panic with a modelabi.Fatal.
	Meter func(Usage)
	// MaxHistory, unless it is 0, lowers the plan's limit on the bytes of history.
	MaxHistory int64
}

// Engine runs the entities of one federate. It implements lrc.Federate.
type Engine struct {
	plan      *plan.Plan
	rti       RTI
	observer  Observer
	interrupt *atomic.Bool
	files     map[string][]byte

	entities  entities
	exchange  *exchange.Exchange // nil unless its entities have classes
	events    eventSet
	current   current
	history   history
	window    window
	records   records
	outputs   records // for classic federates
	decisions decisions
	cloning   cloning
	meter     meter
	sampler   sampler
	log       EntityLog

	lbts, cut vtime.Key
	stuck     bool // the earliest event failed in speculation, and nothing has changed since
	failure   *Failure

	committed, rolledBack uint64
	sentTo                []uint64 // by federate
}

// New makes an engine without events. Call Attach, then Start or EntityLog's Restore.
func New(cfg Config) (*Engine, error) {
	p, federate := cfg.Plan, cfg.Plan.Federates[cfg.Federate]
	e := &Engine{
		plan: p, observer: cfg.Observer, interrupt: cmp.Or(cfg.Interrupt, new(atomic.Bool)), files: cfg.Files,
		entities:  entities{plan: p, own: federate.Range, groups: make([]group, len(p.Groups))},
		events:    eventSet{queue: queue{time: p.Time}, annulable: map[messageID]ref{}, skipCancelled: cfg.Observer != nil},
		history:   newHistory(federate, cfg.MaxHistory),
		window:    window{size: firstWindow},
		decisions: decisions{plan: p, chosen: cfg.Chosen, applied: map[application]uint64{}},
		cloning:   cloning{on: p.Cloning != nil, barrier: vtime.End},
		sentTo:    make([]uint64, len(p.Federates)),
	}
	e.current = current{entities: &e.entities, time: p.Time, group: &e.entities.groups[0]}
	e.meter = meter{report: cfg.Meter, usage: e.Usage}
	e.sampler.open(&e.current, cfg.Timing, federate.Memory, e.Counts)
	e.meter.measure(0)

	e.entities.all = make([]entity, federate.Entities)
	for i, planned := range p.Groups {
		g := &e.entities.groups[i]
		g.Group = planned
		err := e.entities.populate(g, cfg.Models[g.Model], &e.current.cursor, func(create creator) modelabi.Population {
			if p.Check {
				return newChecker((*host)(e), &e.current, &e.decisions, g.def.Journaled, create)
			}
			return create((*host)(e))
		})
		if err != nil {
			return nil, fmt.Errorf("model %q: %w", g.Model, err)
		}
	}
	err := e.openExchange(cfg.Federate)
	e.log = EntityLog{entities: &e.entities, events: &e.events, meter: &e.meter, digests: cfg.Observer != nil}
	e.log.Forget()
	return e, err
}

// EntityLog returns the part that saves and restores the entities.
func (e *Engine) EntityLog() *EntityLog { return &e.log }

// Attach connects the engine to its LRC.
func (e *Engine) Attach(rti RTI) { e.rti = rti }

// Start schedules every entity's Init. As an event, Init is ordered, rolled
// back and replayed like any other.
func (e *Engine) Start() {
	for i := range e.entities.own.Entities {
		e.meter.grow(eventCost)
		e.events.push(e.events.alloc(vtime.Key{Sender: e.entities.own.First + i}, i, isInit, nil))
	}
}

// Counts returns the events committed and those rolled back.
func (e *Engine) Counts() (committed, rolledBack uint64) { return e.committed, e.rolledBack }

// Partner returns the federate that has been sent most messages, and their number.
func (e *Engine) Partner() (federate int, messages uint64) {
	messages = slices.Max(e.sentTo)
	return slices.Index(e.sentTo, messages), messages
}
