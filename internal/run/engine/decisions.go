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
	// chosen holds the choices on which all the engine's scenarios agree.
	chosen map[string]string
	// applied counts how often each of the plan's Decisions has, in history that stands.
	applied map[application]uint64
}

// application names an entity only if the Decision has a condition, which then need not hold again.
type application struct{ decision, entity uint32 }

const anyEntity = math.MaxUint32

// undecided is the panic of an event that meets a decision which is still open.
type undecided struct {
	name    string
	choices []string
}

func (h *host) Decide(name string, choices []string, state func() []byte) int {
	return h.decide(name, choices, state, func(undo func()) {
		if h.step != none {
			(*Engine)(h).noteEffect(effect{kind: counted, undo: undo}, nil)
		}
	})
}

func (h *host) decide(name string, choices []string, state func() []byte, journal func(undo func())) int {
	h.count()
	checkNames(name, choices)
	index := func(choice string) int {
		i := slices.Index(choices, choice)
		if i < 0 {
			violate("has no choice %q for the decision %q; it has %.400s", choice, name, strings.Join(choices, ", "))
		}
		return i
	}
	d, named := h.applying(name, state, journal)
	switch cloning := h.plan.Cloning; {
	case d != nil && d.Choice != "":
		return index(d.Choice)
	case cloning == nil || d == nil && (named || !cloning.All || len(choices) == 1):
		return 0
	case h.chosen[name] != "":
		return index(h.chosen[name])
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
func (h *host) applying(name string, state func() []byte, journal func(undo func())) (_ *plan.Decision, named bool) {
	for i := len(h.plan.Decisions) - 1; i >= 0; i-- {
		d, a := &h.plan.Decisions[i], application{uint32(i), anyEntity}
		if d.Name != name || h.cursor.Key.Time < d.From {
			continue
		}
		if named = true; d.When != "" {
			if a.entity = h.self; h.applied[a] == 0 && !h.triggers(d, state) {
				continue
			}
		}
		h.applied[a]++
		journal(func() {
			if h.applied[a]--; h.applied[a] == 0 {
				delete(h.applied, a)
			}
		})
		return d, true
	}
	return nil, named
}

func (h *host) triggers(d *plan.Decision, state func() []byte) bool {
	m := match.Meeting{Kind: h.time, Time: h.cursor.Key.Time, Federate: h.group.Name, Entity: int(h.self - h.group.First), State: state}
	holds, err := m.Triggers(d.When)
	if err != nil {
		violate("met the decision %q, whose condition %q fails: %v; the fields of state are named as in Go", d.Name, d.When, err)
	}
	return holds
}

// Applied lists the plan's Decisions that have applied so far. Call Rewind first.
func (e *Engine) Applied() (list []int) {
	for a := range e.applied {
		list = append(list, int(a.decision))
	}
	slices.Sort(list)
	return slices.Compact(list)
}

func (d *decisions) appendDecisions(b []byte) []byte {
	b = wire.AppendUint(b, len(d.applied))
	for _, a := range slices.SortedFunc(maps.Keys(d.applied), func(a, b application) int {
		return cmp.Or(cmp.Compare(a.decision, b.decision), cmp.Compare(a.entity, b.entity))
	}) {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, a.decision), a.entity), d.applied[a])
	}
	return b
}

func (d *decisions) restoreDecisions(r *wire.Reader) {
	for range r.Count() {
		a := application{r.Uint32(), r.Uint32()}
		d.applied[a] = r.Uint()
	}
}
