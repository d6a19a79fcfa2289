package scenario

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// param returns nil if the group's model has no such parameter.
func (g *group) param(name string) *modelabi.Param {
	if i := slices.IndexFunc(g.model.Params, func(p modelabi.Param) bool { return p.Name == name }); i >= 0 {
		return &g.model.Params[i]
	}
	return nil
}

func (g *group) paramNames() (names []string) {
	for _, param := range g.model.Params {
		names = append(names, param.Name)
	}
	return names
}

// params sets g.Params to the model's defaults and the file's values, v, if any.
func (p *parser) params(g *group, v *value) {
	g.Params = modelabi.Values{}
	for _, param := range g.model.Params {
		g.Params[param.Name] = param.Default
	}
	if v == nil || v.kind == null {
		return
	}
	g.paramsAt = v.at
	if v.kind != mapping {
		p.add(v.at, "params is %s; write NAME: VALUE pairs (valid: %s)", v, strings.Join(g.paramNames(), ", "))
		g.badParams = true
	}
	for _, f := range v.fields {
		if param := g.param(f.key); param != nil {
			p.setParam(g, param, f.value)
			continue
		}
		g.badParams = true
		if !p.full() {
			p.add(f.at, "unknown parameter %s of model %q; %s", quote(f.key), g.Model, suggestKey(f.key, g.paramNames()))
		}
	}
}

func (p *parser) setParam(g *group, param *modelabi.Param, v *value) {
	if p.paramBytes > MaxSize {
		g.badParams = true
		return
	}
	raw := toJSON(v, param.Text, "")
	p.paramBytes += len(raw)
	if p.paramBytes > MaxSize {
		p.add(v.at, "the parameters of all federates take more than %d MiB; shorten them", MaxSize>>20)
	} else if p.checkParam(param, v, raw) {
		g.Params[param.Name] = raw
		return
	}
	g.badParams = true
}

func (p *parser) checkParam(param *modelabi.Param, v *value, raw json.RawMessage) bool {
	what, scalars := "parameter "+param.Name, []*value{v}
	if v.kind == list {
		what, scalars = "an item of "+what, v.items
	}
	err := param.Check(raw)
	if !param.Text {
		// A parameter is an integer if it accepts 1 but refuses 1.0.
		onlyWhole := err == nil && param.Check(toJSON(v, false, ".0")) != nil
		for _, s := range scalars {
			if why := misspelling(s); err != nil && why != "" {
				p.add(s.at, "%s is %s, %s", what, s, why)
				return false
			}
			if onlyWhole && thousands.MatchString(s.text) {
				p.add(s.at, "%s is %s, %s", what, s, pointForThousands)
				return false
			}
		}
	}
	if err != nil {
		p.add(v.at, "parameter %s is %s; it %v", param.Name, v, err)
	}
	return err == nil
}

// toJSON converts a parameter's value, with suffix after each whole number.
// A value of no possible type becomes {}, so that the model refuses it with its own message.
func toJSON(v *value, asText bool, suffix string) json.RawMessage {
	switch v.kind {
	case list:
		raw := json.RawMessage("[")
		for i, item := range v.items {
			if i > 0 {
				raw = append(raw, ',')
			}
			raw = append(raw, toJSON(item, asText, suffix)...)
		}
		return append(raw, ']')
	case scalar:
		if asText || v.quoted {
			raw, _ := json.Marshal(v.text) // a string cannot fail
			return raw
		}
		if n, ok := parseNumber(v.text); ok {
			if !strings.ContainsAny(n, ".e") {
				n += suffix
			}
			return json.RawMessage(n)
		}
		if word := strings.ToLower(v.text); word == "true" || word == "false" {
			return json.RawMessage(word)
		}
	}
	return json.RawMessage("{}")
}

// configure applies the overrides, asks each model for its size and lookahead,
// and numbers the entities.
func (p *parser) configure(groups []*group) {
	next := 0
	for _, g := range groups {
		if g.model == nil {
			continue
		}
		inFile := maps.Clone(g.Params)
		var flags []string
		for _, name := range slices.Sorted(maps.Keys(g.overrides)) {
			p.setParam(g, g.param(name), g.overrides[name])
			flags = append(flags, g.overrides[name].at.source)
		}
		if g.badParams {
			continue
		}
		config, err := g.configure(g.Params, next)
		if err != nil {
			at := g.paramsAt
			if _, err := g.configure(inFile, next); err == nil && flags != nil {
				at = place{source: strings.Join(flags, " ")}
			}
			p.add(at, "model %q: %v", g.Model, err)
			continue
		}
		g.Range, g.latency, g.lookahead = plan.Range{First: uint32(next), Entities: uint32(config.Entities)}, config.Lookahead, config.Lookahead
		next += config.Entities
		p.configureReplicas(g)
	}
}

func (g *group) configure(params modelabi.Values, first int) (modelabi.Config, error) {
	config, err := g.model.Configure(params)
	if err == nil && config.Entities > plan.MaxEntities-first {
		err = fmt.Errorf("its %d entities take the run past %d; use fewer", config.Entities, plan.MaxEntities)
	}
	return config, err
}
