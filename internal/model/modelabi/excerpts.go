package modelabi

import (
	"bytes"
	"slices"
	"strings"
)

// excerptSize is the most bytes of a value in a message.
const excerptSize = 200

// Excerpts cuts long values to the part around their first difference.
func Excerpts(values ...[]byte) []string {
	from := max(0, commonPrefix(values)-excerptSize/2)
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = excerpt(value, from)
	}
	return texts
}

// commonPrefix returns how many bytes the first value shares with the first that differs from it.
func commonPrefix(values [][]byte) (n int) {
	i := slices.IndexFunc(values, func(v []byte) bool { return !bytes.Equal(v, values[0]) })
	for i > 0 && n < min(len(values[0]), len(values[i])) && values[0][n] == values[i][n] {
		n++
	}
	return n
}

func excerpt(value []byte, from int) string {
	if len(value) <= excerptSize {
		return strings.ToValidUTF8(string(value), "?")
	}
	from = min(from, len(value)-excerptSize)
	text := strings.ToValidUTF8(string(value[from:from+excerptSize]), "")
	if from > 0 {
		text = "..." + text
	}
	if from+excerptSize < len(value) {
		text += "..."
	}
	return text
}
