package datatype

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// fromString returns the elements of an array of characters or octets, encoded.
func (t *Type) fromString(text string) ([]byte, error) {
	if !t.isText() {
		data, err := base64.StdEncoding.DecodeString(text)
		if err != nil {
			return nil, fmt.Errorf("%s holds bytes, and %.40q is not base64; give a []byte", t.name, text)
		}
		return data, nil
	}
	if !utf8.ValidString(text) {
		return nil, fmt.Errorf("%.40q is not UTF-8; convert it first", text)
	}
	char := t.element
	data := make([]byte, 0, len(text)*char.size)
	for _, r := range text {
		switch {
		case char.size == 1 && r > unicode.MaxLatin1:
			return nil, fmt.Errorf("%s cannot hold the character %q; use HLAunicodeString in the object model", t.name, r)
		case utf16.RuneLen(r) == 2:
			high, low := utf16.EncodeRune(r)
			data = char.appendBits(char.appendBits(data, uint64(high)), uint64(low))
		default:
			data = char.appendBits(data, uint64(r))
		}
	}
	if t.framing == fixed && t.least <= maxTextWidth {
		data = append(data, make([]byte, max(0, t.least*char.size-len(data)))...)
	}
	return data, nil
}

// toString is the inverse of fromString. A lone surrogate becomes U+FFFD.
func (t *Type) toString(data []byte) string {
	if !t.isText() {
		return base64.StdEncoding.EncodeToString(data)
	}
	units := make([]uint16, 0, len(data)/t.element.size)
	for unit := range slices.Chunk(data, t.element.size) {
		units = append(units, uint16(t.element.readBits(unit)))
	}
	text := string(utf16.Decode(units))
	if t.framing == fixed {
		return strings.TrimRight(text, "\x00")
	}
	return text
}

// terminator returns the offset of the first zero element, or -1.
func terminator(data []byte, size int) int {
	for i := 0; i+size <= len(data); i += size {
		if isZero(data[i : i+size]) {
			return i
		}
	}
	return -1
}

func isZero(data []byte) bool {
	return !slices.ContainsFunc(data, func(b byte) bool { return b != 0 })
}
