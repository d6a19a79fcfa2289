package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// group is an entry of the federates list.
type group struct {
	plan.Group
	at     place
	model  *modelabi.Definition // nil after a mistake
	count  int                  // 0 if not given
	syncs  []plan.Sync
	memory int64
	// latency is the model's lookahead, and lookahead the least of any replica.
	latency, lookahead vtime.Time

	paramsAt  place
	badParams bool
	overrides map[string]*value // from --set, by parameter

	// Of a replica, only the model and the parameters are used. pinned names the
	// parameters that it sets itself; it inherits the others from its entry.
	replicas []*group
	pinned   []string
}

func (p *parser) groups(v *value) []*group {
	switch {
	case v == nil:
		return nil
	case v.kind != list:
		p.add(v.at, "federates is %s; it must be a list, so start each entry with \"- \"", v)
	case len(v.items) == 0:
		p.add(v.at, "the federates list is empty; add an entry such as {model: NAME}")
	}
	var groups []*group
	entries, federates := map[string]place{}, map[string]place{}
	total := 0
	for _, item := range v.items {
		g := p.group(item)
		groups = append(groups, g)
		total += max(g.count, 1) * max(len(g.replicas), 1)
		if total > plan.MaxFederates {
			p.add(g.at, "the run has more than %d federates, replicas included; lower count, or remove entries", plan.MaxFederates)
			g.model = nil // the later entries are unread, so --set cannot be judged
			break
		}
		if g.Name != "" && p.claimName(entries, g.Name, g.at) {
			for i := range max(g.count, 1) {
				if !p.claimName(federates, g.federateName(i), g.at) {
					break
				}
			}
		}
	}
	return groups
}

func (p *parser) claimName(taken map[string]place, name string, at place) bool {
	if first, ok := taken[name]; ok {
		p.add(at, "the federate name %q is already used at %v; give each entry its own name", name, first)
		return false
	}
	taken[name] = at
	return true
}

func (p *parser) group(v *value) *group {
	g := &group{at: v.at, paramsAt: v.at, memory: plan.DefaultMemory, overrides: map[string]*value{}}
	s, ok := p.section(v, "a federate", "name", "model", "count", "params", "sync", "memory", "code", "requires", "prefers",
		"replicas", "voting")
	if !ok {
		return g
	}
	p.chooseModel(g, s)
	g.Requires, g.Prefers = p.conditions(s.get("requires"), "requires"), p.conditions(s.get("prefers"), "prefers")
	if v := s.get("count"); v != nil {
		g.count = int(p.whole(v, "count", 1, plan.MaxFederates))
	}
	if v := s.get("name"); v != nil {
		g.Name = p.name(v)
	} else if g.model != nil && !slices.Contains(s.misspelt, "name") {
		g.Name = p.name(&value{at: cmp.Or(s.get("model"), s.get("code")).at, kind: scalar, text: g.model.Name})
	}
	if last := g.federateName(g.count - 1); utf8.RuneCountInString(last) > maxName {
		p.add(g.at, "the name %q has more than %d characters; shorten it", last, maxName)
	}
	if v := s.get("sync"); v != nil {
		g.syncs = p.syncs(v)
	}
	if v := s.get("memory"); v != nil {
		g.memory = p.memory(v)
	}
	if g.model != nil {
		g.Model, g.Build = g.model.Name, g.model.Build
		p.params(g, s.get("params"))
	}
	p.replicas(g, s)
	return g
}

// chooseModel reads an entry's code and model.
func (p *parser) chooseModel(g *group, s section) {
	models := p.models
	if v := s.get("code"); v != nil {
		g.Code, models = v.text, p.shipping.code(v)
		if models == nil {
			return
		}
		if names := slices.Sorted(maps.Keys(models)); len(names) == 1 && s.get("model") == nil {
			g.model = models[names[0]]
			return
		}
	}
	if v := p.require(s, "model", "add model: NAME"); v != nil {
		name, ok := p.text(v, "model")
		g.model = models[name]
		if ok && g.model == nil {
			advice := suggest(name, slices.Sorted(maps.Keys(models)))
			if s.get("code") == nil {
				advice += "; for a model of your own add code: ./FOLDER, or use the program that has it built in"
			}
			p.add(v.at, "unknown model %s; %s", v, advice)
		}
	}
}

// maxConditions limits each "requires" and each "prefers".
const maxConditions = 16

func (p *parser) conditions(v *value, what string) (conditions []string) {
	items := oneOrMore(v)
	if len(items) > maxConditions {
		p.add(v.at, "%s has %d conditions; join some with &&, since the limit is %d", what, len(items), maxConditions)
		return nil
	}
	for _, item := range items {
		if text, ok := p.text(item, "a condition"); ok {
			if err := match.Check(text); err != nil {
				p.add(item.at, "the condition %s cannot be used: %v", item, err)
			}
			conditions = append(conditions, strings.TrimSpace(text))
		}
	}
	return conditions
}

func (p *parser) syncs(v *value) (syncs []plan.Sync) {
	if v.kind != list {
		return []plan.Sync{p.sync(v, federateSyncs)}
	}
	if len(v.items) == 0 {
		p.add(v.at, "the sync list is empty; add conservative or optimistic")
	}
	for _, item := range v.items {
		if !p.full() {
			syncs = append(syncs, p.sync(item, federateSyncs))
		}
	}
	return syncs
}

// timeKind returns the kind of time that the models share. If no model is known it
// returns Float, which accepts the most values of until, so that no false error follows.
func (p *parser) timeKind(groups []*group) vtime.Kind {
	var first *modelabi.Definition
	for _, g := range groups {
		switch {
		case g.model == nil:
		case first == nil:
			first = g.model
		case g.model.Time != first.Time:
			p.add(g.at, "model %q has %v time but %q has %v time; all models of a run need the same kind, so run them apart",
				g.model.Name, g.model.Time, first.Name, first.Time)
		}
	}
	if first == nil {
		return vtime.Float
	}
	return first.Time
}

func (g *group) federateName(i int) string {
	if g.count == 0 {
		return g.Name
	}
	return g.Name + "-" + strconv.Itoa(i)
}

func (g *group) federates() []plan.Federate {
	federates := make([]plan.Federate, max(g.count, 1))
	for i := range federates {
		federates[i] = plan.Federate{
			Range: g.Block(i, len(federates)), Name: g.federateName(i),
			Sync: g.syncs[i%len(g.syncs)], Lookahead: g.lookahead, Memory: g.memory,
		}
	}
	return federates
}

// sequential returns the one federate that holds all groups.
func sequential(groups []*group) plan.Federate {
	f := plan.Federate{Name: "all", Sync: plan.Sequential, Lookahead: vtime.Never}
	if len(groups) == 1 {
		f.Name = groups[0].Name
	}
	for _, g := range groups {
		f.Entities, f.Lookahead, f.Memory = g.End(), min(f.Lookahead, g.lookahead), max(f.Memory, g.memory)
	}
	return f
}
