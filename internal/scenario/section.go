package scenario

import (
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/spelling"
)

// section is a mapping with a fixed set of keys.
type section struct {
	at       place
	values   map[string]*value
	misspelt []string // keys that were meant, and so are not also missing
}

// get returns nil for a key that is absent.
func (s section) get(key string) *value { return s.values[key] }

func (m *mistakes) section(v *value, what string, keys ...string) (section, bool) {
	s := section{at: v.at, values: map[string]*value{}}
	if v.kind != mapping {
		m.add(v.at, "expected %s, but found %s; write KEY: VALUE pairs (valid: %s)", what, v, strings.Join(keys, ", "))
		return s, false
	}
	for _, f := range v.fields {
		switch {
		case slices.Contains(keys, f.key):
			s.values[f.key] = f.value
		case m.full():
		default:
			m.add(f.at, "unknown key %s in %s; %s", quote(f.key), what, suggestKey(f.key, keys))
			before, _, _ := strings.Cut(f.key, ":")
			if meant, slip := spelling.Meant(plain(before), keys); slip {
				s.misspelt = append(s.misspelt, meant)
			}
		}
	}
	return s, true
}

// suggestKey also knows that YAML reads {count:4} as one key.
func suggestKey(key string, valid []string) string {
	if before, _, found := strings.Cut(key, ":"); found && slices.Contains(valid, before) {
		return "put a space after the colon"
	}
	return suggest(key, valid)
}

func (m *mistakes) require(s section, key, advice string) *value {
	v := s.get(key)
	if v == nil && !slices.Contains(s.misspelt, key) {
		m.add(s.at, "%s is missing; %s", key, advice)
	}
	return v
}

func (m *mistakes) text(v *value, what string) (string, bool) {
	if v.kind != scalar {
		m.add(v.at, "%s is %s; it must be text", what, v)
	}
	return v.text, v.kind == scalar
}

// oneOrMore lets a single value stand for a list of it.
func oneOrMore(v *value) []*value {
	switch {
	case v == nil || v.kind == null:
		return nil
	case v.kind == list:
		return v.items
	}
	return []*value{v}
}

func (m *mistakes) flag(v *value, what string) bool {
	word := strings.ToLower(v.text)
	if v.kind != scalar || word != "true" && word != "false" {
		m.add(v.at, "%s is %s; it must be true or false", what, v)
	}
	return word == "true"
}
