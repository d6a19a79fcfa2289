package scenario

import (
	"math"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// noCloning is the mode in which a decision that is not fixed takes its first choice.
const noCloning = "none"

var cloneModes = []string{string(plan.Entire), string(plan.Incremental), noCloning}

// A search compares its scenarios at most maxHorizons times, and by default usualHorizons times.
const maxHorizons, usualHorizons = 100_000, 20

// cloningParser reads the keys "decisions" and "cloning", and the flags that override them.
type cloningParser struct{ *mistakes }

// parse adds the decisions to a plan, and how they are explored.
func (p cloningParser) parse(result *plan.Plan, top section, o Overrides, groups []*group) {
	result.Decisions = p.choose(p.decisions(top.get("decisions")), o.Choose)
	c, mode := &plan.Cloning{Live: plan.DefaultLive}, ""
	at := place{source: "--clone"}
	if v := top.get("cloning"); v != nil {
		at, c.All, mode = v.at, true, p.settings(c, v, result)
	}
	if o.Clone != "" {
		at = place{source: "--clone"}
		c.All, mode = true, p.cloneMode(&value{at: at, kind: scalar, text: o.Clone})
	}
	isTrigger := func(d plan.Decision) bool { return d.Choice == "" }
	switch {
	case o.Check && o.Clone != "" && mode != noCloning:
		p.add(at, "--check follows one scenario; remove --clone, and pick the scenario with --choose")
	case o.Check || mode == noCloning:
		result.Decisions = slices.DeleteFunc(result.Decisions, isTrigger)
		return
	case !c.All && !slices.ContainsFunc(result.Decisions, isTrigger):
		return
	case !c.All:
		at = top.get("decisions").at
	}
	c.Mode, result.Cloning = plan.Mode(mode), c
	if mode == "" {
		c.Mode = plan.Incremental
	}
	if result.Federation != nil { // a classic federate takes part in one scenario only
		c.Mode = plan.Entire
	}
	if slices.ContainsFunc(groups, func(g *group) bool { return g.replicas != nil }) && o.Sync != string(plan.Sequential) {
		p.add(at, "a run with replicas cannot be cloned; remove the replicas, or follow one scenario with --clone none and --choose")
	}
}

func (p cloningParser) cloneMode(v *value) string {
	mode, ok := p.text(v, "mode")
	if ok && !slices.Contains(cloneModes, mode) {
		p.add(v.at, "unknown mode of cloning %s; %s", v, suggest(mode, cloneModes))
	}
	return mode
}

func (p cloningParser) settings(c *plan.Cloning, v *value, result *plan.Plan) (mode string) {
	switch v.kind {
	case null:
		return ""
	case scalar:
		return p.cloneMode(v)
	}
	s, _ := p.section(v, "cloning", "mode", "live", "search")
	if v := s.get("live"); v != nil {
		c.Live = int(p.whole(v, "live", 1, plan.MaxLive))
	}
	if v := s.get("search"); v != nil {
		c.Search = p.search(v, result)
	}
	if v := s.get("mode"); v != nil {
		mode = p.cloneMode(v)
	}
	return mode
}

func (p cloningParser) search(v *value, result *plan.Plan) *plan.Search {
	s, ok := p.section(v, "search", "minimize", "maximize", "keep", "every")
	if !ok {
		return nil
	}
	kind := result.Time
	search := &plan.Search{Maximize: s.get("maximize") != nil, Every: max(1, result.Until/usualHorizons)}
	if kind == vtime.Float {
		search.Every = max(1, vtime.FromFloat(kind.Number(result.Until)/usualHorizons))
	}
	objective := s.get("maximize")
	if !search.Maximize && !slices.Contains(s.misspelt, "maximize") {
		objective = p.require(s, "minimize", "name a number in the model's records, as minimize: FIELD or maximize: FIELD")
	} else if s.get("minimize") != nil {
		p.add(v.at, "the search has both minimize and maximize; remove one")
	}
	if objective != nil {
		if search.Objective, ok = p.text(objective, "the objective"); ok && (search.Objective == "" || len(search.Objective) > plan.MaxChoiceName) {
			p.add(objective.at, "the objective is %s; name a field of the model's records, in at most %d bytes", objective, plan.MaxChoiceName)
		}
	}
	if v := p.require(s, "keep", "add the number of scenarios to keep, such as keep: 4"); v != nil {
		search.Keep = int(p.whole(v, "keep", 1, math.MaxInt32))
	}
	if v := s.get("every"); v != nil {
		before := len(p.found)
		search.Every = p.time(v, "every", kind)
		if len(p.found) == before && kind.Number(result.Until) > maxHorizons*kind.Number(search.Every) {
			p.add(v.at, "every is %s, which stops the run more than %d times; raise it", v, maxHorizons)
		}
	}
	return search
}

func (p cloningParser) decisions(v *value) (all []plan.Decision) {
	switch {
	case v == nil || v.kind == null:
		return nil
	case v.kind != mapping:
		p.add(v.at, "decisions is %s; write NAME: CHOICE to fix one, or NAME: {when: CONDITION} to explore it", v)
	case len(v.fields) > plan.MaxDecisions:
		p.add(v.at, "there are %d decisions, and the limit is %d; remove some, since --clone explores those that are not named", len(v.fields), plan.MaxDecisions)
		return nil
	}
	for _, f := range v.fields {
		d := plan.Decision{Name: p.choiceName(&value{at: f.at, kind: scalar, text: f.key})}
		switch f.value.kind {
		case scalar:
			d.Choice = p.choiceName(f.value)
		case list:
			d.Explore = p.explore(f.value)
		case mapping:
			p.trigger(&d, f.value)
		case null:
			p.add(f.at, "the decision %s is empty; give a choice to fix it, a list of choices to explore, or {} to explore all", quote(f.key))
		}
		all = append(all, d)
	}
	return all
}

func (p cloningParser) trigger(d *plan.Decision, v *value) {
	s, _ := p.section(v, "a decision", "when", "explore", "choose")
	if v := s.get("when"); v != nil {
		if text, ok := p.text(v, "when"); ok {
			if err := match.CheckTrigger(text); err != nil {
				p.add(v.at, "the condition %s cannot be used: %v", v, err)
			}
			d.When = strings.TrimSpace(text)
		}
	}
	if v := s.get("explore"); v != nil {
		d.Explore = p.explore(v)
	}
	if v := s.get("choose"); v != nil {
		d.Choice = p.choiceName(v)
		if s.get("explore") != nil {
			p.add(v.at, "a decision is either fixed by choose or explored; remove one of the keys")
		}
	}
}

func (p cloningParser) explore(v *value) (choices []string) {
	if v.kind != list || len(v.items) == 0 {
		p.add(v.at, "explore needs a list of choices, such as [normal, overtime]; leave it out to explore all")
	}
	for _, item := range v.items {
		if !p.full() {
			choices = append(choices, p.choiceName(item))
		}
	}
	return choices
}

func (p cloningParser) choiceName(v *value) string {
	name, ok := p.text(v, "a choice")
	if err := plan.CheckChoiceName(name); ok && err != nil {
		p.add(v.at, "the name %s %v", v, err)
	}
	return name
}

// choose applies --choose. A decision that it fixes keeps its condition.
func (p cloningParser) choose(decisions []plan.Decision, flags []string) []plan.Decision {
	for _, flag := range flags {
		at := place{source: "--choose " + quote(flag)}
		choices, err := plan.ParseScenario(flag)
		if err != nil {
			p.add(at, "%v", err)
		}
		for _, c := range choices {
			if i := slices.IndexFunc(decisions, func(d plan.Decision) bool { return d.Name == c.Name }); i >= 0 {
				decisions[i].Choice, decisions[i].Explore = c.Choice, nil
				continue
			}
			decisions = append(decisions, c)
			if len(decisions) > plan.MaxDecisions {
				p.add(at, "there are more than %d decisions, which is the limit", plan.MaxDecisions)
				return nil
			}
		}
	}
	return decisions
}
