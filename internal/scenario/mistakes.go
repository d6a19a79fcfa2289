package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/p2pfed/p2pfed/internal/base/spelling"
)

const (
	maxMistakes = 10
	maxQuoted   = 80 // characters of a user's text in a message
)

// place is a line of a file, or a flag, which has line 0.
type place struct {
	source string
	line   int
}

func (at place) String() string {
	if at.line == 0 {
		return at.source
	}
	return fmt.Sprintf("%s:%d", at.source, at.line)
}

// onLine returns another line of the same source.
func (at place) onLine(line int) place {
	if at.line > 0 {
		at.line = max(line, 1)
	}
	return at
}

type mistake struct {
	at   place
	text string
}

// mistakes collects what is wrong with a scenario: the first maxMistakes, and one
// to show that there are more. Its other methods read a value, or add a mistake.
type mistakes struct{ found []mistake }

func (m *mistakes) failed() bool { return len(m.found) > 0 }
func (m *mistakes) full() bool   { return len(m.found) > maxMistakes }

// add records a mistake once, however many aliases lead to it.
func (m *mistakes) add(at place, format string, args ...any) {
	if m.full() {
		return
	}
	if next := (mistake{at, fmt.Sprintf(format, args...)}); !slices.Contains(m.found, next) {
		m.found = append(m.found, next)
	}
}

func (m *mistakes) err() error {
	slices.SortStableFunc(m.found, func(a, b mistake) int { return cmp.Compare(a.at.line, b.at.line) })
	var errs []error
	for _, x := range m.found[:min(len(m.found), maxMistakes)] {
		errs = append(errs, fmt.Errorf("%v: %s", x.at, x.text))
	}
	if m.full() {
		errs = append(errs, errors.New("there are more mistakes; correct these first"))
	}
	return errors.Join(errs...)
}

func clip(text string) string { return fmt.Sprintf("%.*s", maxQuoted, text) }

func quote(text string) string {
	if short := clip(text); short != text {
		return fmt.Sprintf("%q...", short)
	}
	return fmt.Sprintf("%q", text)
}

// plain folds case and look-alike letters, for finding the name that was meant.
func plain(name string) string { return strings.ToLower(norm.NFKC.String(clip(name))) }

// suggest returns the advice for an unknown name.
func suggest(name string, valid []string) string {
	const maxListed = 30
	if len(valid) == 0 {
		return "there are none to choose from"
	}
	name, step := plain(name), "choose another"
	overlaps := func(v string) bool { return strings.HasPrefix(v, name) || strings.HasPrefix(name, v) }
	meant, found := spelling.Meant(name, valid)
	if i := slices.IndexFunc(valid, overlaps); !found && i >= 0 {
		meant, found = valid[i], true
	}
	if found {
		step = fmt.Sprintf("did you mean %q?", meant)
	}
	if len(valid) > maxListed {
		valid = append(valid[:maxListed:maxListed], "...")
	}
	return fmt.Sprintf("%s (valid: %s)", step, strings.Join(valid, ", "))
}
