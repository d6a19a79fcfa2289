package scenario

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// replicas reads an entry's replicas, each as a group of its own.
func (p *parser) replicas(g *group, entry section) {
	v, voting := entry.get("replicas"), entry.get("voting")
	var items []*value
	switch {
	case v == nil || v.kind == null:
	case v.kind == list && (len(v.items) < 2 || len(v.items) > plan.MaxReplicas):
		p.add(v.at, "the replicas list has %d entries; give 2 to %d, with {} for each that does not differ", len(v.items), plan.MaxReplicas)
		return
	case v.kind == list:
		items = v.items
	case v.kind == mapping:
		p.add(v.at, "replicas is a mapping; write a number, or a list such as [{}, {}, {params: {seed: 2}}], and put other settings under voting")
		return
	default:
		before := len(p.found)
		if n := p.whole(v, "replicas", 1, plan.MaxReplicas); n > 1 {
			items = slices.Repeat([]*value{{at: v.at, kind: mapping}}, int(n))
		} else if len(p.found) > before {
			return
		}
	}
	if items == nil && voting != nil && !slices.Contains(entry.misspelt, "replicas") {
		p.add(voting.at, "voting needs replicas; add replicas: 3, or remove it")
	}
	if items == nil || g.model == nil {
		return
	}
	for _, item := range items {
		g.replicas = append(g.replicas, p.replica(g, entry, item))
	}
	p.voting(g, voting)
}

var replicaKeys = []string{"params", "model", "code"}

func (p *parser) replica(g *group, entry section, v *value) *group {
	r := &group{at: v.at, paramsAt: v.at, model: g.model, overrides: map[string]*value{}, badParams: g.badParams}
	r.Name, r.Code = g.Name, g.Code
	s := section{}
	if i := slices.IndexFunc(v.fields, func(f field) bool { return g.param(f.key) != nil && !slices.Contains(replicaKeys, f.key) }); i >= 0 {
		p.add(v.fields[i].at, "%s is a parameter; write {params: {%[1]s: VALUE}}", v.fields[i].key)
	} else if v.kind != null {
		s, _ = p.section(v, "a replica", replicaKeys...)
	}
	if s.get("model") != nil || s.get("code") != nil {
		if s.get("code") == nil && entry.get("code") != nil {
			s.values["code"] = entry.get("code")
		}
		r.model = nil
		p.chooseModel(r, s)
		if r.model == nil || !p.interchangeable(g.model, r) {
			r.model = nil
			return r
		}
	}
	r.Model, r.Build = r.model.Name, r.model.Build
	p.params(r, s.get("params"))
	if own := s.get("params"); own != nil {
		for _, f := range own.fields {
			r.pinned = append(r.pinned, f.key)
		}
	}
	return r
}

// interchangeable checks that the other federates could not tell a replica's model from its entry's.
func (p *parser) interchangeable(base *modelabi.Definition, r *group) bool {
	sameClass := func(a, b modelabi.Class) bool {
		return a.Name == b.Name && a.Heard == b.Heard && slices.Equal(a.Dimensions, b.Dimensions)
	}
	switch m := r.model; {
	case m.Time != base.Time:
		p.add(r.at, "model %q has %v time but %q has %v time; replicas need the same kind", m.Name, m.Time, base.Name, base.Time)
	case m.Event != base.Event:
		p.add(r.at, "model %q takes events of type %s but %q takes %s; give both the same type", m.Name, m.Event, base.Name, base.Event)
	case m.FOM != base.FOM || !slices.EqualFunc(m.Classes, base.Classes, sameClass):
		p.add(r.at, "models %q and %q have different FOMs or classes; give both the same", m.Name, base.Name)
	default:
		return true
	}
	return false
}

func (p *parser) voting(g *group, v *value) {
	n := len(g.replicas)
	g.Voting = &plan.Voting{Quorum: n/2 + 1, Restarts: plan.DefaultRestarts, Patience: plan.DefaultPatience}
	if v == nil || v.kind == null {
		return
	}
	s, _ := p.section(v, "voting", "quorum", "tolerance", "compare", "restarts", "patience")
	if v := s.get("quorum"); v != nil {
		g.Voting.Quorum = int(p.whole(v, "quorum", 1, int64(n)))
	}
	if v := s.get("restarts"); v != nil {
		g.Voting.Restarts = int(p.whole(v, "restarts", 0, math.MaxInt32))
	}
	if v := s.get("patience"); v != nil {
		g.Voting.Patience = p.duration(v, "patience", time.Second)
	}
	if v := s.get("tolerance"); v != nil {
		if text, ok := p.number(v, "tolerance"); ok {
			g.Voting.Tolerance, _ = strconv.ParseFloat(text, 64)
			if g.Voting.Tolerance < 0 || g.Voting.Tolerance >= 1 {
				p.add(v.at, "tolerance is %s; it is relative, so it must be from 0 to below 1, such as 1e-9", v)
			}
		}
	}
	if v := s.get("compare"); v != nil {
		p.comparison(g, v)
	}
	if !g.Voting.Exact() && 2*g.Voting.Quorum <= n {
		p.add(v.at, "a quorum of %d in %d is no majority, which values that may differ need; raise it", g.Voting.Quorum, n)
	}
}

var comparisons = []string{"bits", "model"}

func (p *parser) comparison(g *group, v *value) {
	switch text, ok := p.text(v, "compare"); {
	case !ok:
	case !slices.Contains(comparisons, text):
		p.add(v.at, "unknown compare %s; %s", quote(text), suggest(text, comparisons))
	case g.Voting.Tolerance != 0:
		p.add(v.at, "compare and tolerance each say how values are compared; remove one")
	case text == "model":
		g.Voting.ByModel = true
		for _, r := range g.replicas {
			if r.model != nil && r.model.AgreeEvents == nil && r.model.AgreeRecords == nil {
				p.add(v.at, "model %q has no comparison of its own; give its Spec AgreeEvents or AgreeRecords, or use tolerance", r.Model)
			}
		}
	}
}

// configureReplicas gives each replica the entry's parameters, but for those
// that it sets itself, and checks that it holds the same entities.
func (p *parser) configureReplicas(g *group) {
	for i, r := range g.replicas {
		if r.model == nil {
			continue
		}
		for _, name := range slices.Sorted(maps.Keys(g.Params)) {
			param := r.param(name)
			if param == nil || slices.Contains(r.pinned, name) {
				continue
			}
			r.Params[name] = g.Params[name]
			if r.model == g.model {
				continue
			}
			if err := param.Check(g.Params[name]); err != nil {
				p.add(r.at, "parameter %s is %.80s, and for model %q it %v; set it in this replica's params", name, g.Params[name], r.Model, err)
				r.badParams = true
			}
		}
		for _, name := range slices.Sorted(maps.Keys(r.overrides)) {
			p.setParam(r, r.param(name), r.overrides[name])
		}
		if r.badParams {
			continue
		}
		switch config, err := r.configure(r.Params, 0); {
		case err != nil:
			p.add(r.paramsAt, "model %q: %v", r.Model, err)
		case config.Entities != int(g.Entities):
			p.add(r.paramsAt, "replica %d has %d entities and its federate %d; replicas must have the same", i, config.Entities, g.Entities)
		default:
			g.lookahead = min(g.lookahead, config.Lookahead)
			g.Voting.Replicas = append(g.Voting.Replicas, plan.Replica{Implementation: r.Implementation, State: r.model.State})
		}
	}
}

// checkSharedReplicas refuses replicas whose output classic federates would see before it is voted on.
func (p *parser) checkSharedReplicas(groups []*group) {
	for _, g := range groups {
		switch {
		case g.Voting == nil:
		case len(g.model.Classes) > 0:
			p.add(g.at, "replicas cannot share their classes with classic federates; remove replicas, or federation")
		case !g.Voting.Exact():
			p.add(g.at, "replicas in a run that classic federates share must agree bit by bit; remove the tolerance or comparison, or federation")
		}
	}
}

// replicate makes each federate of a replicated group its first replica, and adds the others.
func replicate(p *plan.Plan, groups []*group) {
	distinct, original := len(p.Federates), 0
	for index, g := range groups {
		for end := original + max(g.count, 1); original < end; original++ {
			if g.Voting == nil {
				continue
			}
			f, members := p.Federates[original], []int{original}
			for range len(g.replicas) - 1 {
				members, p.Federates = append(members, len(p.Federates)), append(p.Federates, f)
			}
			for i, member := range members {
				r := &p.Federates[member]
				r.Name, r.Sync, r.Replica = fmt.Sprintf("%s/%d", f.Name, i), plan.Conservative, &plan.ReplicaInfo{Group: index, Index: i, Members: members}
			}
			p.Distinct = distinct
		}
	}
}
