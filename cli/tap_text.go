package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/p2pfed/p2pfed/lrc/tap"
)

type tapLine = tap.Line[json.RawMessage]

// tapText writes a line of a tap for reading. Its values stay JSON.
func tapText(l tapLine) string {
	switch l.Kind {
	case tap.Dropped:
		return oneLine(fmt.Sprintf("(dropped from node %q: %s)", l.Node, grouped(l.Count))) + "\n"
	case tap.Gap:
		return oneLine(fmt.Sprintf("(records from node %q may be missing: %s)", l.Node, l.Reason)) + "\n"
	}
	words := []string{fmt.Sprintf("%-8s", cmp.Or(l.Time.String(), "-")), tapWord(l.Federate), fmt.Sprintf("%-11s", l.Kind)}
	for _, name := range []string{l.Class, l.Object} {
		if name != "" {
			words = append(words, tapWord(name))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(l.Values)) {
		words = append(words, tapWord(name)+"="+string(l.Values[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(l.Undecoded)) {
		words = append(words, fmt.Sprintf("%s=0x%s (%s)", tapWord(name), l.Undecoded[name].Hex, l.Undecoded[name].Reason))
	}
	if len(l.Tag) > 0 {
		words = append(words, fmt.Sprintf("(tag %q)", l.Tag))
	}
	if l.Reason != "" {
		words = append(words, "("+l.Reason+")")
	}
	return oneLine(strings.TrimRight(strings.Join(words, " "), " ")) + "\n"
}

// tapWord quotes a name that could pass for several, or for a value.
func tapWord(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` "=(`, r) }) {
		return strconv.Quote(name)
	}
	return name
}
