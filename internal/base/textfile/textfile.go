// Package textfile decodes the text files that users write.
//
// It never guesses an encoding. A byte that cannot be decoded becomes U+FFFD,
// which does no harm in a comment. The parser of each format looks for it in
// names and values with [Damaged], and refuses it there with [Advice].
package textfile

import (
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"
)

// Advice ends a message that starts by quoting damaged text.
const Advice = "has a byte that cannot be decoded; save the file as UTF-8, and retype any \ufffd that remains"

// Damaged reports whether decoded text had a byte that could not be decoded.
func Damaged(text string) bool { return strings.Contains(text, "\ufffd") }

// Error says why a file is not text.
type Error struct {
	Line  int    // from 1
	Cause string // with the next step
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// Decode reads UTF-8, or UTF-16 with a byte-order mark. Every line of the
// result ends in "\n". An error is an *Error.
func Decode(data []byte) (string, error) { return DecodeAs(unicode.UTF8, data) }

// DecodeAs is Decode for a file that declares its encoding. A byte-order mark
// overrules the declaration.
func DecodeAs(declared encoding.Encoding, data []byte) (string, error) {
	// After a UTF-8 mark, BOMOverride passes on whatever follows.
	data, _, err := transform.Bytes(transform.Chain(unicode.BOMOverride(declared.NewDecoder()), runes.ReplaceIllFormed()), data)
	if err != nil {
		return "", &Error{Line: 1, Cause: fmt.Sprintf("the file cannot be decoded: %v; save it as UTF-8", err)}
	}
	// Some tools add a second mark, and DOS ends a file with Ctrl-Z.
	text := lineEnds.Replace(strings.TrimRight(strings.TrimLeft(string(data), "\ufeff"), "\x1a"))
	if before, _, found := strings.Cut(text, "\x00"); found {
		return "", &Error{
			Line:  1 + strings.Count(before, "\n"),
			Cause: "the file holds a NUL byte, so it is UTF-32, UTF-16 without a byte-order mark, or not text; save it as UTF-8",
		}
	}
	return text, nil
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")
