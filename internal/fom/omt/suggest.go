package omt

import (
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/spelling"
)

// Suggest returns the advice for a name that is not among names.
func Suggest(mistyped string, names []string) string {
	const listed = 8
	if meant, found := spelling.Meant(mistyped, names); found {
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
