package table

import (
	"encoding/json"
	"strings"
	"unicode"
)

func cell(value json.RawMessage) string {
	if len(value) > 0 && strings.ContainsRune(`"[{`, rune(value[0])) {
		return defuse(plain(value))
	}
	return plain(value)
}

// plain keeps a number's own digits, so that no 64-bit value is rounded.
func plain(value json.RawMessage) (text string) {
	if len(value) > 0 && (value[0] == '"' || value[0] == 'n') && json.Unmarshal(value, &text) == nil {
		return text
	}
	return string(value)
}

// defuse puts an apostrophe wherever a spreadsheet could take text for a
// formula: at its start, and after a semicolon, tab or line break, where a
// spreadsheet that expects another separator starts a new cell despite quotes.
func defuse(text string) string {
	var safe strings.Builder
	copied, cellStart := 0, 0 // cellStart is -1 once the cell is plain text
	for i, r := range text {
		switch {
		case strings.ContainsRune(";\t\r\n", r):
			if i == 0 && r != ';' {
				safe.WriteByte('\'') // some importers drop it, and some act on it
			}
			cellStart = i + 1
		case cellStart < 0, r == '"', unicode.IsSpace(r), !unicode.IsGraphic(r):
			// Importers may skip these before they look for a formula.
		case strings.ContainsRune("=+-@＝＋－＠", r):
			safe.WriteString(text[copied:cellStart] + "'")
			copied, cellStart = cellStart, -1
		default:
			cellStart = -1
		}
	}
	if safe.Len() == 0 {
		return text
	}
	return safe.String() + text[copied:]
}
