package compat

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var (
	record   = flag.Bool("record", false, "add what is new to the recorded lists")
	breaking = flag.Bool("break", false, "with -record, also drop what is gone, although that breaks released programs")
)

// CheckList fails a test unless the lines are those that a file records.
func CheckList(t *testing.T, file string, lines []string) {
	t.Helper()
	if err := reconcile(file, lines, *record, *breaking); err != nil {
		t.Error(err)
	}
}

func reconcile(file string, lines []string, record, breaking bool) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	gone, added := without(recorded, lines), without(lines, recorded)
	if record && (len(gone) == 0 || breaking) {
		return os.WriteFile(file, []byte(strings.Join(without(lines, nil), "\n")+"\n"), 0o644)
	}
	var faults []error
	if len(gone) > 0 {
		faults = append(faults, fmt.Errorf("these lines of %s are removed or changed, which breaks released programs:\n\t%s\n"+
			"Bring them back. Only if they were never released, run the test with -record -break", file, strings.Join(gone, "\n\t")))
	}
	if len(added) > 0 {
		faults = append(faults, fmt.Errorf("these are new:\n\t%s\n"+
			"If they are to be kept for ever, run the test with -record, which adds them to %s", strings.Join(added, "\n\t"), file))
	}
	return errors.Join(faults...)
}

// without returns the distinct lines that are not among the others, sorted.
func without(lines, others []string) []string {
	others = slices.Sorted(slices.Values(others))
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(lines))), func(line string) bool {
		_, found := slices.BinarySearch(others, line)
		return found
	})
}
