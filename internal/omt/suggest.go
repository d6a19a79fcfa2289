package omt

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest words the next step after a name that is none of names.
func Suggest(mistyped string, names []string) string {
	const listed = 8
	if meant, found := nearest(mistyped, names); found {
		return "write " + meant
	}
	switch {
	case len(names) == 0:
		return "declare it in the object model"
	case len(names) > listed:
		return "write one of " + strings.Join(names[:listed], ", ") + " and so on"
	}
	return "write one of " + strings.Join(names, ", ")
}

// nearest returns the name that a mistyped one most likely means.
func nearest(mistyped string, names []string) (best string, found bool) {
	if len(mistyped) > maxName {
		return "", false
	}
	mistyped = strings.ToLower(mistyped)
	least := min(3, 1+(len(mistyped)+1)/3)
	for _, name := range names {
		if len(name) > len(mistyped)+2 || len(name) < len(mistyped)-2 {
			continue
		}
		if d := levenshtein.ComputeDistance(mistyped, strings.ToLower(name)); d < least {
			best, least, found = name, d, true
		}
	}
	return best, found
}
