package tail

import (
	"bytes"
	"io"
	"path"
	"strings"
)

// crashMarks are the prefixes of the first line of Go's crash report.
var crashMarks = []string{"panic: ", "fatal error: ", "runtime: "}

// UntilCrash passes on what a Go program prints, but not the stacks that it dies
// with, which in a node's log would look like the node's own.
type UntilCrash struct {
	W       io.Writer
	crashed bool
}

func (u *UntilCrash) Write(p []byte) (int, error) {
	end := 0
	for line := range bytes.Lines(p) {
		for _, mark := range crashMarks {
			u.crashed = u.crashed || bytes.HasPrefix(line, []byte(mark))
		}
		if !u.crashed {
			end += len(line)
		}
	}
	if end > 0 {
		_, _ = u.W.Write(p[:end]) // the program must not notice
	}
	return len(p), nil
}

// Origin returns the line at which a Go program has crashed, as " (file.go:12)", or else "".
func (b *Buffer) Origin() string {
	_, stack, _ := strings.Cut(b.String(), " [running")
	stack, _, _ = strings.Cut(stack, "\n\n")
	function := ""
	for line := range strings.Lines(stack) {
		place, indented := strings.CutPrefix(line, "\t")
		if !indented {
			function = line
		} else if !strings.HasPrefix(function, "runtime.") && !strings.HasPrefix(function, "panic(") {
			place, _, _ = strings.Cut(path.Base(strings.TrimSpace(place)), " ")
			return " (" + place[:min(len(place), 200)] + ")"
		}
	}
	return ""
}
