package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAListLosesALineOnlyWhenToldToBreak(t *testing.T) {
	const recorded = "a\r\nb\r\n" // as git may check it out on Windows
	for _, c := range []struct {
		lines            string
		record, breaking bool
		says, leaves     string
	}{
		{"b a a", false, false, "<nil>", recorded},
		{"a b c", false, false, "are new:\n\tc\n", recorded},
		{"a b c", true, false, "<nil>", "a\nb\nc\n"},
		{"a", false, false, "breaks released programs:\n\tb\n", recorded},
		{"a", false, true, "breaks released programs", recorded},
		{"a c", true, false, "breaks released programs", recorded},
		{"c a", true, true, "<nil>", "a\nc\n"},
	} {
		file := filepath.Join(t.TempDir(), "list.txt")
		check(t, os.WriteFile(file, []byte(recorded), 0o600))
		said := fmt.Sprint(reconcile(file, strings.Fields(c.lines), c.record, c.breaking))
		left, err := os.ReadFile(file)
		check(t, err)
		if !strings.Contains(said, c.says) || string(left) != c.leaves {
			t.Errorf("%+v says %q and leaves %q", c, said, left)
		}
	}
}
