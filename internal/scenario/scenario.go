package scenario

import (
	"math"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// MaxSize is the size in bytes of the largest scenario file.
const MaxSize = 1 << 20

// Overrides are what the command line changes in a scenario, and adds to it.
type Overrides struct {
	// Sync, if set, applies to every federate.
	Sync string
	// Set holds "PARAM=VALUE" or "FEDERATE.PARAM=VALUE"; the last one wins.
	Set []string
	// Check makes the run sequential and has it handle each event at least twice.
	Check bool
	// Colocate lets replicas share a node.
	Colocate bool
	// Clone, if set, is "entire", "incremental" or "none".
	Clone string
	// Choose fixes decisions, each as "DECISION=CHOICE" or as the name of a scenario.
	Choose []string
	Attached
}

// parser goes on after a mistake, so that one attempt reports many. Its methods
// then return stand-in values, and no plan is made.
type parser struct {
	mistakes
	models     modelabi.Catalog
	paramBytes int
	shipping   shipping
}

func newParser(models modelabi.Catalog, attached Attached) *parser {
	p := &parser{models: models}
	p.shipping = shipping{mistakes: &p.mistakes, Attached: attached}
	return p
}

// Parse checks a scenario and resolves it against models. The error has a line
// for each mistake, which starts with file and line, or with the flag at fault.
func Parse(file string, text []byte, o Overrides, models modelabi.Catalog) (*plan.Plan, error) {
	p := newParser(models, o.Attached)
	var result *plan.Plan
	if root := p.readFile(file, text); root != nil {
		result = p.scenario(root, o)
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	return result, nil
}

func (p *parser) scenario(root *value, o Overrides) *plan.Plan {
	top, ok := p.section(root, "a scenario", "name", "until", "sync", "checkpoint", "federates", "federation",
		"resources", "native", "guests", "balance", "decisions", "cloning")
	if !ok {
		return nil
	}
	result := &plan.Plan{Name: nameOfFile(root.at.source), Check: o.Check, Checkpoint: p.checkpoint(top.get("checkpoint"))}
	if v := top.get("name"); v != nil {
		result.Name = p.name(v)
	}
	sync := plan.Optimistic
	if v := top.get("sync"); v != nil {
		sync = p.sync(v, runSyncs)
	}
	if o.Sync != "" {
		sync = p.sync(&value{at: place{source: "--sync"}, kind: scalar, text: o.Sync}, runSyncs)
	}

	if v := top.get("balance"); v != nil {
		result.Unbalanced = !p.flag(v, "balance")
	}
	p.shipping.read(top)

	groups := p.groups(p.require(top, "federates", "add a list such as federates: [{model: NAME}]"))
	result.Time = p.timeKind(groups)
	untilFlag := p.applySets(o.Set, groups)
	if untilFlag == nil {
		p.require(top, "until", "add the time at which the run ends, such as until: 1000")
	}
	for _, v := range []*value{top.get("until"), untilFlag} {
		if v != nil {
			result.Until = p.time(v, "until", result.Time)
		}
	}
	p.configure(groups)
	result.Latency = p.classes(groups)
	result.Federation = p.federation(top.get("federation"), groups)
	cloningParser{&p.mistakes}.parse(result, top, o, groups)
	p.shipping.finish(result, groups)
	if p.failed() {
		return nil
	}

	alone := sync == plan.Sequential || o.Check
	for _, g := range groups {
		if alone {
			g.Voting = nil
		}
		if o.Sync != "" || g.syncs == nil {
			g.syncs = []plan.Sync{sync}
		}
		result.Groups = append(result.Groups, g.Group)
		result.Federates = append(result.Federates, g.federates()...)
	}
	if alone {
		result.Federates = []plan.Federate{sequential(groups)}
		return result
	}
	replicate(result, groups)
	if result.Replicated() {
		result.Colocated = o.Colocate
	}
	return result
}

var (
	federateSyncs = []string{string(plan.Conservative), string(plan.Optimistic)}
	runSyncs      = append([]string{string(plan.Sequential)}, federateSyncs...)
)

func (p *parser) sync(v *value, valid []string) plan.Sync {
	text, ok := p.text(v, "sync")
	switch {
	case !ok || slices.Contains(valid, text):
	case text == string(plan.Sequential):
		p.add(v.at, "one federate cannot be sequential; set that for the whole run, at the top level")
	default:
		p.add(v.at, "unknown sync %s; %s", quote(text), suggest(text, valid))
	}
	return plan.Sync(text)
}

func (p *parser) checkpoint(v *value) plan.Checkpoint {
	c := plan.Checkpoint{MaxAge: plan.DefaultMaxAge, Restarts: plan.DefaultRestarts}
	if v == nil || v.kind == null {
		return c
	}
	s, _ := p.section(v, "checkpoint", "every", "max_age", "restarts")
	if v := s.get("every"); v != nil && v.text != "auto" {
		c.Every = p.duration(v, "every", time.Millisecond)
	}
	if v := s.get("max_age"); v != nil {
		c.MaxAge = p.duration(v, "max_age", time.Millisecond)
	}
	if v := s.get("restarts"); v != nil {
		c.Restarts = int(p.whole(v, "restarts", 0, math.MaxInt32))
	}
	return c
}
