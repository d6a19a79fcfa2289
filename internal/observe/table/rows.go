package table

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"iter"
	"strings"
)

// Fields yields the dotted names and the values in a record's data, as far as they can be read.
func Fields(data json.RawMessage) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		_ = flatten(data, nil, func(path []string, value json.RawMessage) error {
			if !yield(strings.Join(path, "."), plain(value)) {
				return io.EOF
			}
			return nil
		})
	}
}

// WriteRows writes CSV in which no text is a formula.
func WriteRows(w io.Writer, rows [][]string) error {
	out := csv.NewWriter(w)
	for _, row := range rows {
		safe := make([]string, len(row))
		for i, text := range row {
			safe[i] = text
			if !strings.HasPrefix(text, "-") || !json.Valid([]byte(text)) { // a negative number stays one
				safe[i] = defuse(text)
			}
		}
		_ = out.Write(safe) // Error has it
	}
	out.Flush()
	return out.Error()
}
