package omt

import (
	"bytes"
	"errors"
	"regexp"
	"strings"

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
	text, err := decodeText(name, data)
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
	return m, nil
}

var (
	xmlDeclaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']`)
	// readAsUTF8 matches the labels of ASCII, a subset of UTF-8, and those of
	// Unicode: a declaration that is legible byte by byte is not in UTF-16 or UTF-32.
	readAsUTF8 = regexp.MustCompile(`(?i)^$|^utf|^unicode$|ascii`)
)

// decodeText decodes a file in the encoding that it declares, by default UTF-8.
func decodeText(name string, data []byte) (string, error) {
	declared, label := unicode.UTF8, ""
	if match := xmlDeclaration.FindSubmatch(data[:min(len(data), 1024)]); match != nil {
		label = string(match[1])
	}
	if !readAsUTF8.MatchString(label) {
		var err error
		if declared, err = htmlindex.Get(strings.Replace(strings.ToLower(label), "latin-", "latin", 1)); err != nil {
			return "", Word{File: name, Line: 1}.Errorf("the encoding %q is unknown; save the file as UTF-8 and declare that", label)
		}
	}
	text, err := textfile.DecodeAs(declared, data)
	if bad, ok := errors.AsType[*textfile.Error](err); ok {
		err = &Error{File: name, Line: bad.Line, Cause: bad.Cause}
	}
	return text, err
}

// checkDecoded refuses a name or value with a byte that could not be decoded.
// It is no part of Module.check, as a stored module may rightly hold U+FFFD.
func (w Word) checkDecoded() error {
	if textfile.Damaged(w.Text) {
		return w.Errorf("%.80q %s", w, textfile.Advice)
	}
	return nil
}
