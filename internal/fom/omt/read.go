package omt

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"

	"github.com/p2pfed/p2pfed/internal/base/textfile"
)

// Read parses and checks a module in any format. Errors call it name.
func Read(name string, data []byte) (*Module, error) {
	file := Word{File: name}
	if len(data) > MaxFileSize {
		return nil, file.Errorf("the file is larger than %d MiB; split it into modules", MaxFileSize>>20)
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		return nil, file.Errorf("the file is a compressed archive; unpack it first")
	}
	text, guessed, err := decodeText(name, data)
	if err != nil {
		return nil, err
	}
	var m *Module
	body := strings.TrimSpace(text)
	switch {
	case body == "":
		return nil, file.Errorf("the file is empty; give an object model in XML or FED format")
	case body[0] == '<':
		m, err = readXML(name, text)
	case body[0] == '(' || body[0] == ';':
		m, err = readFED(name, text)
	default:
		space, _, _ := strings.Cut(text, body)
		file.Line = 1 + strings.Count(space, "\n")
		return nil, file.Errorf("this is not an object model: it starts with %.20q; give XML with an <objectModel>, or a (FED ...) list", body)
	}
	if err != nil {
		return nil, err
	}
	if err := m.check(); err != nil {
		return nil, err
	}
	if guessed {
		// Prose is dropped, so a wrong guess matters only in what is kept.
		if w, found := m.firstNonASCII(); found {
			return nil, w.Errorf("%q is not UTF-8, and the file names no other encoding; save it as UTF-8, or name its encoding in the XML declaration", w)
		}
	}
	return m, nil
}

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']`)

// decodeText lets a byte-order mark or wide characters overrule the XML
// declaration, which editors leave as it was when they convert a file.
func decodeText(name string, data []byte) (text string, guessed bool, err error) {
	if match := declaredEncoding.FindSubmatch(data[:min(len(data), 1024)]); match != nil {
		label := strings.ToLower(string(match[1]))
		if !strings.HasPrefix(label, "utf") && !strings.Contains(label, "ascii") && label != "unicode" {
			at := Word{File: name, Line: 1}
			encoding, err := htmlindex.Get(strings.Replace(label, "latin-", "latin", 1))
			if err != nil {
				return "", false, at.Errorf("the encoding %q is unknown; save the file as UTF-8 and declare that", match[1])
			}
			// Text in a code page is all but never valid UTF-8 by chance.
			if _, codePage := encoding.(*charmap.Charmap); codePage && utf8.Valid(data) {
				encoding = unicode.UTF8
			}
			if data, err = encoding.NewDecoder().Bytes(data); err != nil {
				return "", false, at.Errorf("the file is not in its declared encoding, %s; save it as UTF-8 and declare that", match[1])
			}
		}
	}
	text, guessed, err = textfile.Decode(data)
	if bad, ok := errors.AsType[*textfile.Error](err); ok {
		err = &Error{File: name, Line: bad.Line, Cause: bad.Cause}
	}
	return text, guessed, err
}

func (m *Module) firstNonASCII() (first Word, found bool) {
	m.eachWord(func(w *Word) {
		if !found && utf8.RuneCountInString(w.Text) != len(w.Text) {
			first, found = *w, true
		}
	})
	return first, found
}
