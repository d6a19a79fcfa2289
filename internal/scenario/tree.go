package scenario

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/p2pfed/p2pfed/internal/base/textfile"
)

// Limits of a document once its aliases are expanded.
const (
	maxDepth  = 32
	maxValues = 100_000 // keys count too
)

var tooDeep = fmt.Sprintf("values are nested more than %d deep, or an alias is inside its own anchor; flatten them", maxDepth)

type kind uint8

const (
	null kind = iota
	scalar
	list
	mapping
)

// value is a YAML node with aliases and merge keys resolved. A scalar stays as
// it was written, because only its reader knows which type it should have.
type value struct {
	at     place
	kind   kind
	text   string
	quoted bool
	items  []*value
	fields []field
}

type field struct {
	at    place
	key   string
	value *value
}

// field returns an empty value for a key that is absent.
func (v *value) field(key string) *value {
	if i := slices.IndexFunc(v.fields, func(f field) bool { return f.key == key }); i >= 0 {
		return v.fields[i].value
	}
	return &value{at: v.at}
}

// String describes v in a message.
func (v *value) String() string {
	switch v.kind {
	case scalar:
		return quote(v.text)
	case list:
		return "a list"
	case mapping:
		return "a mapping"
	}
	return "empty"
}

// builder makes values from nodes, within the limits.
type builder struct {
	*mistakes
	source        place
	damaged       bool // the file has bytes that could not be decoded
	values, bytes int
	broken        bool // the tree is not what its author meant
	stopped       bool // by a limit
}

func (b *builder) refuse(at place, format string, args ...any) {
	b.broken = true
	b.add(at, format, args...)
}

func (b *builder) build(n *yaml.Node, depth int) *value {
	v := &value{at: b.source.onLine(n.Line)}
	if !b.admit(v.at, n, depth) {
		return v
	}
	if n.Style&yaml.TaggedStyle != 0 && !slices.Contains([]string{"!!str", "!!int", "!!float", "!!bool", "!!null", "!!seq", "!!map", "!!merge"}, n.Tag) {
		b.refuse(v.at, "the tag %s is not supported; remove it, or put the value in quotes", quote(n.Tag))
	}
	switch n.Kind {
	case yaml.AliasNode:
		return b.build(n.Alias, depth+1)
	case yaml.SequenceNode:
		v.kind = list
		b.checkCommas(v.at, n.Content)
		for _, item := range n.Content {
			if b.stopped {
				break
			}
			v.items = append(v.items, b.build(item, depth+1))
		}
	case yaml.MappingNode:
		v.kind, v.fields = mapping, b.fields(n.Content, depth+1)
	default:
		if n.Tag != "!!null" {
			v.kind, v.text = scalar, n.Value
			v.quoted = n.Style != 0 && (n.Style&yaml.TaggedStyle == 0 || n.Tag == "!!str")
			b.checkCharacters(v)
		}
	}
	return v
}

func (b *builder) admit(at place, n *yaml.Node, depth int) bool {
	b.values++
	b.bytes += len(n.Value)
	switch {
	case b.stopped:
	case depth > maxDepth:
		b.refuse(at, "%s", tooDeep)
	case b.values > maxValues || b.bytes > MaxSize:
		b.refuse(at, "with aliases expanded there are more than %d values or %d MiB of text; use fewer", maxValues, MaxSize>>20)
	default:
		return true
	}
	b.stopped = true
	return false
}

func (b *builder) checkCharacters(v *value) {
	if isASCII(v.text) {
		return
	}
	first := []rune(clip(v.text))[0]
	switch i := strings.IndexFunc(v.text, invisible); {
	case b.damaged && textfile.Damaged(v.text):
		b.refuse(v.at, "%s %s", v, textfile.Advice)
	case !v.quoted && i >= 0:
		b.refuse(v.at, "%s has %s", v, lookalike(v.text[i:]))
	case !v.quoted && strings.ContainsRune(curlyQuotes, first):
		b.refuse(v.at, "%s has %s", v, lookalike(v.text))
	}
}

var (
	digitsOnly   = regexp.MustCompile(`^[0-9]+$`)
	beforeComma  = regexp.MustCompile(`^[-+]?[0-9][0-9.,]*$`)
	startsNumber = regexp.MustCompile(`^[0-9]`)
)

// splitNumber reports whether two nodes may be the halves of a number with a comma.
func splitNumber(a, b *yaml.Node) bool {
	return a.Kind == yaml.ScalarNode && b.Kind == yaml.ScalarNode && a.Style|b.Style == 0 && a.Line == b.Line &&
		b.Column == a.Column+len(a.Value)+1 && beforeComma.MatchString(a.Value) && startsNumber.MatchString(b.Value)
}

// checkCommas refuses [0,5, 1,5], where some commas separate items and others may be decimal commas.
func (b *builder) checkCommas(at place, items []*yaml.Node) {
	tight, spaced := 0, false
	for i := 1; i < len(items); i++ {
		x, y := items[i-1], items[i]
		if splitNumber(x, y) && digitsOnly.MatchString(y.Value) {
			tight = i
		}
		spaced = spaced || x.Line == y.Line && y.Column > x.Column+len(x.Value)+1
	}
	if tight > 0 && spaced {
		b.refuse(at, "%s in this list may be one number or two; use a decimal point, or put a space after each comma",
			quote(items[tight-1].Value+","+items[tight].Value))
	}
}

// fields resolves a mapping. Its own keys beat merged ones, and earlier merges later ones.
func (b *builder) fields(nodes []*yaml.Node, depth int) []field {
	var fields, merged []field
	seen := map[string]place{}
	for i := 0; i+1 < len(nodes) && !b.stopped; i += 2 {
		isMerge := nodes[i].Tag == "!!merge"
		key, v := b.build(nodes[i], depth), b.build(nodes[i+1], depth)
		// YAML reads {remote: 0,5} as remote: 0 and a key 5. Joined again, the
		// number is refused for what it is.
		for last := nodes[i+1]; i+3 < len(nodes) && nodes[i+3].Tag == "!!null" && splitNumber(last, nodes[i+2]); i += 2 {
			last = nodes[i+2]
			v.text += "," + last.Value
			if !b.admit(v.at, &yaml.Node{Value: v.text}, depth) {
				break
			}
		}
		first, repeated := seen[key.text]
		switch {
		case b.stopped:
		case key.kind != scalar:
			b.refuse(key.at, "a key is %s; write a name before the colon", key)
		case repeated:
			b.add(key.at, "duplicate key %s, first given at %v; remove one", key, first)
		case isMerge:
			seen[key.text], merged = key.at, b.merged(v)
		default:
			seen[key.text], fields = key.at, append(fields, field{key.at, key.text, v})
		}
	}
	for _, f := range merged {
		if _, overridden := seen[f.key]; !overridden {
			seen[f.key], fields = f.at, append(fields, f)
		}
	}
	return fields
}

func (b *builder) merged(v *value) (fields []field) {
	sources := v.items
	if v.kind != list {
		sources = []*value{v}
	}
	for _, s := range sources {
		if s.kind != mapping {
			b.refuse(s.at, "<< merges mappings, but this is %s; write <<: *ANCHOR", s)
		}
		fields = append(fields, s.fields...)
	}
	return fields
}
