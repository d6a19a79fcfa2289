package scenario

import (
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const maxSets = 1000

// applySets notes each --set with the groups that it names. It returns the
// value for until, if there is one.
func (p *parser) applySets(sets []string, groups []*group) (until *value) {
	size := 0
	for _, set := range sets {
		size += len(set)
	}
	if len(sets) > maxSets || size > MaxSize {
		p.add(place{source: "--set"}, "there are more than %d of them, or more than %d MiB; move the values into the file", maxSets, MaxSize>>20)
		return nil
	}
	// A name may be meant for an entry that could not be read.
	allKnown := len(groups) > 0 && !slices.ContainsFunc(groups, func(g *group) bool { return g.model == nil || g.Name == "" })
	for _, set := range sets {
		target, v := p.readSet(set)
		if v == nil {
			continue
		}
		switch {
		case override(groups, target, v):
		case target == "until":
			until = v
		case allKnown && !p.full():
			p.unknownTarget(v.at, groups, target)
		}
	}
	return until
}

func (p *parser) readSet(set string) (target string, v *value) {
	at := place{source: "--set " + quote(set)}
	target, text, found := strings.Cut(set, "=")
	target = norm.NFC.String(strings.TrimSpace(target))
	switch {
	case !found || target == "":
		p.add(at, "this is not an assignment; write PARAM=VALUE or FEDERATE.PARAM=VALUE")
	case !utf8.ValidString(set):
		p.add(at, "this is not UTF-8; change the terminal's encoding, or move the value into the file")
	default:
		return target, p.read(at, text)
	}
	return "", nil
}

// splitTarget splits at the last dot, since only a federate's name can have one.
func splitTarget(target string) (federate, param string, qualified bool) {
	dot := strings.LastIndexByte(target, '.')
	return target[:max(dot, 0)], target[dot+1:], dot >= 0
}

// override reports whether any group has the target.
func override(groups []*group, target string, v *value) (found bool) {
	federate, param, qualified := splitTarget(target)
	for _, g := range groups {
		if g.model != nil && (!qualified || g.Name == federate) && g.param(param) != nil {
			g.overrides[param], found = v, true
		} else if override(g.replicas, target, v) { // whose model has a parameter of its own
			found = true
		}
	}
	return found
}

func (p *parser) unknownTarget(at place, groups []*group, target string) {
	federate, param, qualified := splitTarget(target)
	var federates, params []string
	for _, g := range groups {
		if qualified && g.Name == federate {
			p.add(at, "unknown parameter %s of model %q; %s", quote(param), g.Model, suggest(param, g.paramNames()))
			return
		}
		federates, params = append(federates, g.Name), append(params, g.paramNames()...)
	}
	if qualified {
		p.add(at, "no entry of the federates list is named %s; %s", quote(federate), suggest(federate, federates))
		return
	}
	params = append(params, "until")
	slices.Sort(params)
	p.add(at, "unknown parameter %s; %s", quote(param), suggest(param, slices.Compact(params)))
}
