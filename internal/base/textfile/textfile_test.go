package textfile

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const mark = "\ufeff"

func encode(t *testing.T, as encoding.Encoding, text string) []byte {
	t.Helper()
	data, err := as.NewEncoder().Bytes([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestUnicode(t *testing.T) {
	for name, as := range map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with a mark": unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	} {
		for _, want := range []string{"", "a", "a: 1\n\nb: 2\n", strings.Repeat("一: Zürich 🚀\n", 1000)} {
			for _, extraMark := range []string{"", mark} {
				for _, lineEnd := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
					got, err := Decode(encode(t, as, extraMark+strings.ReplaceAll(want, "\n", lineEnd)))
					if got != want || Damaged(got) || err != nil {
						t.Errorf("%s with %q: got %.40q, %v; want %.40q", name, lineEnd, got, err, want)
					}
				}
			}
		}
	}
}

func TestDeclaredEncoding(t *testing.T) {
	for _, data := range []string{"Z\xfcrich \x80\x1a", mark + "Zürich €"} {
		if got, err := DecodeAs(charmap.Windows1252, []byte(data)); got != "Zürich €" || err != nil {
			t.Errorf("DecodeAs(%q) = %q, %v", data, got, err)
		}
	}
}

func TestUndecodableBytesAreMarked(t *testing.T) {
	for _, data := range []string{"a\xfc\nb", mark + "a\xfc\nb", "\xff\xfea\x00\x00\xd8\n\x00b\x00"} {
		if got, err := Decode([]byte(data)); got != "a\ufffd\nb" || !Damaged(got) || err != nil {
			t.Errorf("Decode(%q) = %q, %v", data, got, err)
		}
	}
}

func TestNULIsRefused(t *testing.T) {
	const text = "a: 1\n"
	for name, c := range map[string]struct {
		data []byte
		line int
	}{
		"a stray one":           {[]byte("a\r\nb\r\x00"), 3},
		"unmarked UTF-16LE":     {encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), text), 1},
		"unmarked UTF-16BE":     {encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), text), 1},
		"UTF-32LE with a mark":  {encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), text), 1},
		"UTF-32BE with a mark":  {encode(t, utf32.UTF32(utf32.BigEndian, utf32.UseBOM), text), 1},
		"UTF-32 without a mark": {encode(t, utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), text), 1},
	} {
		_, err := Decode(c.data)
		e, ok := errors.AsType[*Error](err)
		if !ok || e.Line != c.line || !strings.Contains(e.Cause, "UTF-32, UTF-16 without a byte-order mark") {
			t.Errorf("%s: %v; want line %d and the likely encodings", name, err, c.line)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\n", "\xff\xfea\x00", "\x00\x00\x00a", mark + "\xfc", "\xfc"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, mark)) {
			t.Errorf("Decode(%q) = %q", data, text)
		}
	})
}
