package scenario

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const maxName = 64 // characters

// fitsName counts marks as letters, since many scripts cannot do without them.
func fitsName(r rune) bool {
	return unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) || strings.ContainsRune(" -_.", r)
}

// name returns a name in composed form, so that names that look the same are.
// It is empty after a mistake.
func (m *mistakes) name(v *value) string {
	text, ok := m.text(v, "name")
	if !ok {
		return ""
	}
	name := norm.NFC.String(text)
	for _, r := range name {
		if !fitsName(r) {
			m.add(v.at, "the name %s has the character %q; use letters, digits, spaces, '-', '_' and '.'", v, r)
			return ""
		}
	}
	switch n := utf8.RuneCountInString(name); {
	case n < 1 || n > maxName:
		m.add(v.at, "the name %s has %d characters; use 1 to %d", v, n, maxName)
	case name != strings.TrimSpace(name):
		m.add(v.at, "the name %s starts or ends with a space; remove it", v)
	default:
		return name
	}
	return ""
}

// nameOfFile makes a valid name of any file's, so that "a (1).yaml" runs.
func nameOfFile(file string) string {
	base := filepath.Base(file)
	name := strings.Map(func(r rune) rune {
		if fitsName(r) {
			return r
		}
		return '_'
	}, norm.NFC.String(strings.TrimSuffix(base, filepath.Ext(base))))
	return cmp.Or(strings.TrimSpace(fmt.Sprintf("%.*s", maxName, name)), "scenario")
}
