// Package spelling finds the name that a user meant to write.
package spelling

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// maxLength bounds the work, which grows with its square. No valid name is longer.
const maxLength = 1024

// Meant returns the valid name that is nearest to mistyped, if that is surely a typo
// for it. Case is ignored, and up to two characters may differ, or fewer in a short
// name. Of equally near names the first wins.
func Meant(mistyped string, valid []string) (name string, found bool) {
	if len(mistyped) > maxLength {
		return "", false
	}
	mistyped = strings.ToLower(mistyped)
	length := utf8.RuneCountInString(mistyped)
	edits := min(2, (length+1)/3)
	for _, v := range valid {
		if n := utf8.RuneCountInString(v); n > length+edits || n < length-edits {
			continue
		}
		if d := distance(mistyped, strings.ToLower(v)); d <= edits {
			name, found, edits = v, true, d-1
		}
	}
	return name, found
}

// distance counts a character that is out of place as one edit, not two.
func distance(a, b string) int {
	sorted := func(s string) []rune { return slices.Sorted(slices.Values([]rune(s))) }
	d := levenshtein.ComputeDistance(a, b)
	if d == 2 && slices.Equal(sorted(a), sorted(b)) {
		return 1
	}
	return d
}
