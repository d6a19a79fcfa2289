// Package textfile reads text as editors and shells save it.
package textfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Error says why data is not text.
type Error struct {
	Line  int    // from 1
	Cause string // with the next step
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// Decode returns data as UTF-8, without a byte-order mark and with every line
// ending as "\n". It detects UTF-8, UTF-16 and UTF-32, with or without a mark.
//
// Anything else is read as Windows-1252, and guessed is set: one code page
// cannot be told from another, so only the ASCII in text is then certain.
// An error is an *Error.
func Decode(data []byte) (text string, guessed bool, err error) {
	width, order := detect(data)
	switch {
	case width > 1:
		text, err = decodeWide(data, width, order)
	case utf8.Valid(data):
		text = string(data)
	case bytes.HasPrefix(data, []byte(mark)):
		err = errorAfter(validPrefix(data), "the file is marked as UTF-8, but this line is not; retype its special characters and save it as UTF-8")
	default:
		text, guessed = decodeWindows1252(data), true
	}
	if err != nil {
		return "", false, err
	}
	if before, _, found := strings.Cut(text, "\x00"); found {
		return "", false, errorAfter(before, "the file holds a NUL byte, so it is not text or mixes encodings; save it as plain text in UTF-8")
	}
	// Some tools add a second mark, and DOS ends a file with Ctrl-Z.
	return newlines.Replace(strings.TrimRight(strings.TrimLeft(text, mark), "\x1a")), guessed, nil
}

const mark = "\ufeff"

var newlines = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

func errorAfter(text, cause string) error {
	return &Error{Line: 1 + strings.Count(newlines.Replace(text), "\n"), Cause: cause}
}

// detect returns the size of a code unit, and its byte order if that is above 1.
func detect(data []byte) (int, binary.ByteOrder) {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")):
		return 4, binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return 4, binary.BigEndian
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return 2, binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return 2, binary.BigEndian
	case bytes.IndexByte(data, 0) < 0:
		return 1, nil
	}
	// Without a mark, the right reading is the one that shows the most ASCII.
	// A quarter of the units must be, or one stray NUL would make a file UTF-16.
	width, order, most := 1, binary.ByteOrder(nil), 0
	for _, w := range []int{4, 2} {
		for _, o := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			ascii := 0
			for rest := data; len(rest) >= w; rest = rest[w:] {
				if r := unit(rest, w, o); r > 0 && r < utf8.RuneSelf {
					ascii += w
				}
			}
			if ascii > most && ascii*4 >= len(data) {
				width, order, most = w, o, ascii
			}
		}
	}
	return width, order
}

func unit(data []byte, width int, order binary.ByteOrder) rune {
	if width == 2 {
		return rune(order.Uint16(data))
	}
	return rune(order.Uint32(data))
}

// decodeWide refuses damage, which the decoders of x/text silently replace.
func decodeWide(data []byte, width int, order binary.ByteOrder) (string, error) {
	var text strings.Builder
	for ; len(data) >= width; data = data[width:] {
		r := unit(data, width, order)
		if width == 2 && utf16.IsSurrogate(r) && len(data) >= 4 {
			if pair := utf16.DecodeRune(r, unit(data[2:], width, order)); pair != utf8.RuneError {
				r, data = pair, data[2:]
			}
		}
		if !utf8.ValidRune(r) {
			break
		}
		text.WriteRune(r)
	}
	if len(data) > 0 {
		return "", errorAfter(text.String(), fmt.Sprintf("the file starts as UTF-%d, but is cut short or damaged here; save it again as UTF-8", 8*width))
	}
	return text.String(), nil
}

func decodeWindows1252(data []byte) string {
	var text strings.Builder
	for _, b := range data {
		text.WriteRune(charmap.Windows1252.DecodeByte(b))
	}
	return text.String()
}

func validPrefix(data []byte) string {
	end := 0
	for {
		r, size := utf8.DecodeRune(data[end:])
		if r == utf8.RuneError && size <= 1 {
			return string(data[:end])
		}
		end += size
	}
}
