package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"
)

// Names, reasons and records come from users and from other nodes. These
// writers keep them from steering a terminal.
var (
	stdout io.Writer = &plainWriter{w: rawStdout}
	stderr io.Writer = &plainWriter{w: rawStderr}
)

// plainWriter escapes control characters other than line feeds and tabs.
type plainWriter struct {
	mu      sync.Mutex
	w       io.Writer
	partial []byte // the start of a character that the next write completes
}

func (p *plainWriter) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	text := slices.Concat(p.partial, b)
	end := len(text)
	for i := max(0, end-utf8.UTFMax+1); i < end; i++ {
		if !utf8.FullRune(text[i:]) {
			end = i
		}
	}
	p.partial = text[end:]
	if _, err := io.WriteString(p.w, escape(string(text[:end]), "\n\t")); err != nil {
		return 0, err
	}
	return len(b), nil
}

// escape spells out control characters as JSON does, so JSON keeps its meaning.
func escape(text, keep string) string {
	var plain strings.Builder
	for _, r := range text {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) && !strings.ContainsRune(keep, r) {
			fmt.Fprintf(&plain, `\u%04x`, r)
		} else {
			plain.WriteRune(r)
		}
	}
	return plain.String()
}

func oneLine(text string) string { return escape(text, "") }

// notef writes a line for the user that is no part of a command's output.
func notef(format string, args ...any) { fmt.Fprintf(stderr, format+"\n", args...) }

func addJSONFlag(cmd *cobra.Command, asJSON *bool) {
	cmd.Flags().BoolVar(asJSON, "json", false, "print JSON, and nothing else, on standard output")
}

func printJSON[Value any](value Value) error {
	encoder := json.NewEncoder(stdout)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// printField prints one value, bare or as a JSON object.
func printField(key, value string, asJSON bool) error {
	if asJSON {
		return printJSON(map[string]string{key: value})
	}
	_, err := fmt.Fprintln(stdout, value)
	return err
}

// columns lines up rows of cells.
func columns(rows [][]string) string {
	var padded, text strings.Builder
	w := tabwriter.NewWriter(&padded, 0, 0, 2, ' ', 0)
	width := 0
	for _, row := range rows {
		width = max(width, len(row))
	}
	for _, row := range rows {
		for _, cell := range append(slices.Clip(row), make([]string, width-len(row))...) { // a short row would end the columns
			fmt.Fprint(w, oneLine(cell), "\t")
		}
		fmt.Fprintln(w)
	}
	w.Flush()
	for line := range strings.Lines(padded.String()) {
		text.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return text.String()
}

// grouped writes 1234567 as 1,234,567.
func grouped(n uint64) string {
	digits := strconv.FormatUint(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// shortTime rounds a logical time that is a float, for reading.
func shortTime(t json.Number) string {
	if !strings.ContainsAny(t.String(), ".eE") {
		return t.String()
	}
	return strconv.FormatFloat(timeValue(t), 'g', 7, 64)
}

func timeValue(t json.Number) float64 {
	value, _ := t.Float64() // a time that is missing counts as 0
	return value
}

// shellWord quotes a word of a command that the user may copy.
func shellWord(word string) string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.:/"+string(os.PathSeparator), r)
	}
	if !strings.ContainsFunc(word, special) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
