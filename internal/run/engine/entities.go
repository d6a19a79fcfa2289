package engine

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc/exchange"
)

// entities is the federate's share of a run's entities. An entity's number counts
// from the run's first, and its local number from the federate's first.
type entities struct {
	plan   *plan.Plan
	own    plan.Range
	groups []group
	// all is by local number. If the federate has an exchange, that comes last.
	all []entity
	// changed holds those that may differ from the EntityLog, in state or in pending events.
	changed bitset
}

// group is a group of the plan. Its population is nil if it has no entity here.
type group struct {
	plan.Group
	def        *modelabi.Definition
	binding    *exchange.Binding
	lookahead  vtime.Time
	population modelabi.Population
	first      uint32 // the number of the population's first entity
	kinds      kinds
}

// entity is the engine's part of an entity's state.
type entity struct {
	rand  uint64
	sent  uint64
	last  ref    // its latest step
	steps uint32 // its steps that are not committed
}

type bitset []uint64

func (b bitset) add(i uint32)      { b[i/64] |= 1 << (i % 64) }
func (b bitset) has(i uint32) bool { return b[i/64]&(1<<(i%64)) != 0 }

// populate makes a group's entities in this federate, if it has any. Open calls
// create with the host that they are to have.
func (t *entities) populate(g *group, def *modelabi.Definition, cursor *modelabi.Cursor, open func(create creator) modelabi.Population) error {
	if def == nil || !t.plan.Takes(g.Implementation, def.Build) {
		return fmt.Errorf("this node lacks build %s", g.Build)
	}
	g.def = def
	here := g.Intersect(t.own)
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
	g.population = open(func(host modelabi.Host) modelabi.Population {
		return config.Populate(host, cursor, int(here.First-g.First), int(here.Entities))
	})
	for id := here.First; id < here.End(); id++ {
		t.all[id-t.own.First].rand = modelabi.Mix(modelabi.Mix(config.Seed) + uint64(id))
	}
	return nil
}

// creator makes a population that calls a host.
type creator func(modelabi.Host) modelabi.Population

// groupOf returns an entity's group. For the exchange, which has none, it returns any.
func (t *entities) groupOf(entity uint32) *group {
	if len(t.groups) == 1 {
		return &t.groups[0]
	}
	return &t.groups[min(t.plan.GroupOf(entity), len(t.groups)-1)]
}

// named returns the group that a model has addressed.
func (t *entities) named(name string) *group {
	for i := range t.groups {
		if t.groups[i].Name == name {
			return &t.groups[i]
		}
	}
	violate("addressed %q, which is not a name in the scenario's federates list", name)
	return nil
}

// appendState appends the model's part of an entity's state. The exchange's is saved elsewhere.
func (t *entities) appendState(b []byte, local uint32) []byte {
	if local == t.own.Entities {
		return b
	}
	g := t.groupOf(t.own.First + local)
	return g.population.Append(b, int(t.own.First+local-g.first))
}

// loadState reads what appendState wrote.
func (t *entities) loadState(local uint32, state []byte) error {
	id := t.own.First + local
	g := t.groupOf(id)
	if err := g.population.Load(int(id-g.first), state); err != nil {
		return fmt.Errorf("entity %d of %q: %w", id-g.First, g.Name, err)
	}
	return nil
}

// StateSize returns about how many bytes the entities' states take. It visits them all.
func (e *Engine) StateSize() (size int64) {
	for i := range e.entities.groups {
		if p := e.entities.groups[i].population; p != nil {
			size += p.Size()
		}
	}
	return size
}
