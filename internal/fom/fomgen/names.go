package fomgen

import (
	"go/token"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// camel joins the letters and digits of a name: "max. speed" is MaxSpeed.
func camel(name string) string {
	var joined strings.Builder
	for word := range strings.FieldsFuncSeq(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		runes := []rune(word)
		if upper := unicode.ToUpper(runes[0]); unicode.IsLetter(upper) {
			runes[0] = upper
		}
		joined.WriteString(string(runes))
	}
	return joined.String()
}

// exported returns an exported identifier, which so cannot be a keyword or a predeclared name.
func exported(name string) string {
	name = camel(name)
	if !token.IsExported(name) {
		return "X" + name
	}
	return name
}

// scope hands out distinct identifiers, which hide none of its outer scope's.
type scope struct {
	outer *scope
	uses  map[string]int
}

func newScope(outer *scope) *scope { return &scope{outer, map[string]int{}} }

func (s *scope) used(name string) int {
	for ; s != nil; s = s.outer {
		if n := s.uses[name]; n > 0 {
			return n
		}
	}
	return 0
}

// claim returns the first choice that is free, or else the last with a number.
func (s *scope) claim(choices ...string) (name string) {
	for _, name = range choices {
		if s.used(name) == 0 {
			s.uses[name] = 1
			return name
		}
	}
	s.uses[name] = s.used(name) + 1
	return s.claim(name + "_" + strconv.Itoa(s.uses[name]))
}

var plainWord = regexp.MustCompile(`^[\w.-]+$`)

// shown quotes a user's text if need be, so that it cannot break out of a comment.
func shown(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}

// skipped is the one name that no tag can match.
const skipped = "-"

// field writes a struct's field, with a tag if its name differs from the object model's.
func (g *generator) field(fields *scope, name, goType, comment string) {
	goName := fields.claim(exported(name))
	g.printf("%s %s", goName, goType)
	if tag := "hla:" + strconv.Quote(name); goName != name && strconv.CanBackquote(tag) {
		g.printf(" `%s`", tag)
	} else if goName != name {
		g.printf(" %q", tag)
	}
	if comment != "" {
		g.printf(" // %s", comment)
	}
	g.printf("\n")
}
