package engine

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// decisions answers the decision points of the entities.
type decisions struct {
	plan *plan.Plan
	// chosen holds the choices on which all the engine's scenarios agree.
	chosen map[string]string
	// applied counts how often each of the plan's Decisions has applied, in events that were not rolled back.
	applied map[application]uint64
}

// application is a Decision that has applied. If it has a condition, it applies to one
// entity, and goes on doing so even if the condition no longer holds.
type application struct{ decision, entity uint32 }

const anyEntity = math.MaxUint32

// undecided is the panic of an event that meets a decision which is still open.
type undecided struct {
	name    string
	choices []string
}

func (h *host) Decide(name string, choices []string, state func() []byte) int {
	return h.decisions.decide(&h.current, name, choices, state, func(undo func()) {
		if h.current.step != none {
			h.history.addEffect(h.current.step, effect{kind: decided, undo: undo}, nil)
		}
	})
}

// decide returns a choice, or panics with undecided. It gives onRollback what undoes its own changes.
func (ds *decisions) decide(c *current, name string, choices []string, state func() []byte, onRollback func(undo func())) int {
	c.countAction()
	checkNames(name, choices)
	index := func(choice string) int {
		i := slices.Index(choices, choice)
		if i < 0 {
			violate("has no choice %q for the decision %q; it has %.400s", choice, name, strings.Join(choices, ", "))
		}
		return i
	}
	d, named := ds.applying(c, name, state, onRollback)
	switch cloning := ds.plan.Cloning; {
	case d != nil && d.Choice != "":
		return index(d.Choice)
	case cloning == nil || d == nil && (named || !cloning.All || len(choices) == 1):
		return 0
	case ds.chosen[name] != "":
		return index(ds.chosen[name])
	}
	if len(slices.Compact(slices.Sorted(slices.Values(choices)))) < len(choices) {
		violate("gave the decision %q the same choice twice", name)
	}
	open := slices.Clone(choices)
	if d != nil && d.Explore != nil {
		for _, choice := range d.Explore {
			index(choice)
		}
		open = slices.DeleteFunc(open, func(choice string) bool { return !slices.Contains(d.Explore, choice) })
	}
	panic(undecided{name, open})
}

func checkNames(name string, choices []string) {
	if err := plan.CheckChoiceName(name); err != nil {
		violate("met a decision named %.120q, but a name %v", name, err)
	}
	size := 0
	for _, choice := range choices {
		if err := plan.CheckChoiceName(choice); err != nil {
			violate("gave the decision %q the choice %.120q, but a name %v", name, choice, err)
		}
		size += len(choice)
	}
	if size == 0 || size > plan.MaxChoices {
		violate("gave the decision %q %d choices; it needs at least one, and their names may have %d KiB in all", name, len(choices), plan.MaxChoices>>10)
	}
}

// applying returns the Decision that applies here, if any, and whether any has the name.
func (ds *decisions) applying(c *current, name string, state func() []byte, onRollback func(undo func())) (_ *plan.Decision, named bool) {
	for i := len(ds.plan.Decisions) - 1; i >= 0; i-- {
		d, a := &ds.plan.Decisions[i], application{uint32(i), anyEntity}
		if d.Name != name || c.cursor.Key.Time < d.From {
			continue
		}
		named = true
		if d.When != "" {
			a.entity = c.self
			if ds.applied[a] == 0 && !triggers(c, d, state) {
				continue
			}
		}
		ds.applied[a]++
		onRollback(func() {
			ds.applied[a]--
			if ds.applied[a] == 0 {
				delete(ds.applied, a)
			}
		})
		return d, true
	}
	return nil, named
}

// triggers reports whether the condition of a Decision holds for the current event.
func triggers(c *current, d *plan.Decision, state func() []byte) bool {
	m := match.DecisionPoint{Kind: c.time, Time: c.cursor.Key.Time, Federate: c.group.Name, Entity: int(c.self - c.group.First), State: state}
	holds, err := m.Triggers(d.When)
	if err != nil {
		violate("met the decision %q, whose condition %q fails: %v; the fields of state are named as in Go", d.Name, d.When, err)
	}
	return holds
}

// Applied lists the plan's Decisions that have applied so far. Call Rewind first.
func (e *Engine) Applied() (list []int) {
	for a := range e.decisions.applied {
		list = append(list, int(a.decision))
	}
	slices.Sort(list)
	return slices.Compact(list)
}

func (ds *decisions) append(b []byte) []byte {
	b = wire.AppendUint(b, len(ds.applied))
	for _, a := range slices.SortedFunc(maps.Keys(ds.applied), func(a, b application) int {
		return cmp.Or(cmp.Compare(a.decision, b.decision), cmp.Compare(a.entity, b.entity))
	}) {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, a.decision), a.entity), ds.applied[a])
	}
	return b
}

func (ds *decisions) restore(r *wire.Reader) {
	for range r.Count() {
		a := application{r.Uint32(), r.Uint32()}
		ds.applied[a] = r.Uint()
	}
}
