package textfile

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestUnicode(t *testing.T) {
	encodings := map[string]encoding.Encoding{
		"UTF-8":    unicode.UTF8,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE": utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
		"UTF-32BE": utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	}
	for name, enc := range encodings {
		for _, want := range []string{"", "a", "a: 1\n\nb: 2\n", "一: Zürich 🚀 \ufffd\nb: 2"} {
			for _, prefix := range []string{"", mark, mark + mark} {
				for _, ending := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
					data, err := enc.NewEncoder().Bytes([]byte(prefix + strings.ReplaceAll(want, "\n", ending)))
					if err != nil {
						t.Fatal(err)
					}
					if got, guessed, err := Decode(data); got != want || guessed || err != nil {
						t.Errorf("%s: Decode(%q) = %q, %v, %v; want %q", name, data, got, guessed, err, want)
					}
				}
			}
		}
	}
}

func TestCodePageIsAGuess(t *testing.T) {
	got, guessed, err := Decode([]byte("Z\xfcrich \x80\r\n\x1a"))
	if got != "Zürich €\n" || !guessed || err != nil {
		t.Errorf("got %q, %v, %v", got, guessed, err)
	}
}

func TestNotText(t *testing.T) {
	for _, c := range []struct {
		data  string
		line  int
		cause string
	}{
		{mark + "a\r\nb\r\xfc", 3, "marked as UTF-8"},
		{"name: a\nuntil: 1\x00\n", 2, "NUL"},
		{"\x00\x00\x00\x00", 1, "NUL"},
		{"\xff\xfea\x00\n\x00b", 2, "UTF-16"},
		{"\xff\xfea\x00\x00\xd8b\x00", 1, "UTF-16"},
		{"\x00\x00\xfe\xff\x00\x11\x00\x00", 1, "UTF-32"},
	} {
		_, _, err := Decode([]byte(c.data))
		if e, ok := errors.AsType[*Error](err); !ok || e.Line != c.line || !strings.Contains(e.Cause, c.cause) {
			t.Errorf("Decode(%q): %v; want line %d and %q", c.data, err, c.line, c.cause)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\n", "\xff\xfea\x00", "\x00\x00\x00a", mark + "\xfc", "\xfc"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, _, err := Decode(data)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, mark)) {
			t.Errorf("Decode(%q) = %q", data, text)
		}
	})
}
