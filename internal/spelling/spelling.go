// Package spelling finds the name that a user meant to write.
package spelling

import (
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// maxLength bounds the work, which grows with its square. No valid name is longer.
const maxLength = 1024

// Meant returns the valid name for which mistyped is surely a slip: the first of the nearest
// that differ in case, and in up to two characters, or fewer if it is short.
func Meant(mistyped string, valid []string) (name string, found bool) {
	if len(mistyped) > maxLength {
		return "", false
	}
	mistyped = strings.ToLower(mistyped)
	length := utf8.RuneCountInString(mistyped)
	slips := min(2, length/2)
	for _, v := range valid {
		if n := utf8.RuneCountInString(v); n > length+slips || n < length-slips {
			continue
		}
		if d := levenshtein.ComputeDistance(mistyped, strings.ToLower(v)); d <= slips {
			name, found, slips = v, true, d-1
		}
	}
	return name, found
}
