package scenario

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/lrc/exchange"
)

// classes checks the models against their FOMs, and returns the run's latency.
func (p *parser) classes(groups []*group) (latency vtime.Time) {
	var models []*modelabi.Definition
	for _, g := range groups {
		if g.model == nil || len(g.model.Classes) == 0 {
			continue
		}
		latency = max(latency, g.latency)
		if slices.Contains(models, g.model) {
			continue
		}
		models = append(models, g.model)
		if _, err := exchange.NewSchema(models); err != nil {
			p.add(g.at, "%v", err)
			break
		}
	}
	return latency
}

func (p *parser) federation(v *value, groups []*group) *plan.Federation {
	if v == nil || v.kind == null {
		return nil
	}
	s, ok := p.section(v, "federation", "name", "wait_for")
	if !ok {
		return nil
	}
	if !slices.ContainsFunc(groups, func(g *group) bool { return g.model == nil || len(g.model.Classes) > 0 }) {
		p.add(v.at, "no model of the run has classes, so it has nothing to share with a federation; remove the key")
	}
	p.checkSharedReplicas(groups)
	f := &plan.Federation{}
	if v := p.require(s, "name", "add the federation's name, as its classic federates give it"); v != nil {
		f.Name = p.classicName(v)
	}
	switch v := s.get("wait_for"); {
	case v == nil || v.kind == null:
	case v.kind != list:
		p.add(v.at, "wait_for is %s; it must be a list of federate names, such as [observer]", v)
	case len(v.items) > execution.MaxMembers:
		p.add(v.at, "wait_for has %d names, and a federation at most %d members; remove some", len(v.items), execution.MaxMembers)
	default:
		for _, item := range v.items {
			f.WaitFor = append(f.WaitFor, p.classicName(item))
		}
	}
	return f
}

// classicName takes a name as it is, since another program must match it.
func (p *parser) classicName(v *value) string {
	name, ok := p.text(v, "a name")
	if ok && (name == "" || len(name) > execution.MaxName) {
		p.add(v.at, "the name %s has %d bytes; use 1 to %d", v, len(name), execution.MaxName)
	}
	return name
}
