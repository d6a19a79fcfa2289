package omt

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/p2pfed/p2pfed/internal/base/textfile"
)

// element is an XML element. Its attributes are among its children, because
// 1516-2000 writes as attributes what later editions write as elements.
type element struct {
	Word
	tag       string
	children  []*element
	attribute bool
}

// prose names the elements whose content means nothing to an RTI.
var prose = map[string]bool{"semantics": true, "modelIdentification": true, "notes": true, "serviceUtilization": true}

// parseXML returns the root element and its namespace. The decoder reads no
// DTD and knows only XML's five entities, so nothing outside text is opened.
func parseXML(file, text string) (root *element, namespace string, err error) {
	d := xml.NewDecoder(strings.NewReader(withoutDeclaration(text)))
	var open []*element
	var content []byte
	for count := 0; ; {
		line, _ := d.InputPos()
		at := Word{File: file, Line: line}
		token, err := d.Token()
		if errors.Is(err, io.EOF) && root != nil {
			return root, namespace, nil
		} else if err != nil {
			return nil, "", syntaxError(at, err, open)
		}
		switch t := token.(type) {
		case xml.StartElement:
			e := newElement(at, t)
			count += 1 + len(t.Attr)
			switch {
			case count > maxElements:
				return nil, "", at.Errorf("the file has more than %d XML elements and attributes; split it into modules", maxElements)
			case len(open) >= maxNesting:
				return nil, "", at.Errorf("XML elements are nested more than %d deep; flatten them", maxNesting)
			case root == nil:
				root, namespace = e, t.Name.Space
			case len(open) == 0:
				return nil, "", at.Errorf("<%s> follows the end of <%s>; keep one module in each file", e.tag, root.tag)
			case prose[e.tag], t.Name.Space != namespace && t.Name.Space != "":
			default:
				parent := open[len(open)-1]
				parent.children = append(parent.children, e)
			}
			open, content = append(open, e), content[:0]
		case xml.CharData:
			content = append(content, t...)
		case xml.EndElement:
			if e := open[len(open)-1]; !prose[e.tag] {
				e.Text = collapse(string(content))
			}
			open, content = open[:len(open)-1], content[:0]
		}
	}
}

func newElement(at Word, start xml.StartElement) *element {
	e := &element{Word: at, tag: start.Name.Local}
	for _, a := range start.Attr {
		if a.Name.Space == "" && !prose[a.Name.Local] {
			at.Text = collapse(a.Value)
			e.children = append(e.children, &element{Word: at, tag: a.Name.Local, attribute: true})
		}
	}
	return e
}

// withoutDeclaration removes the XML declaration but keeps its lines. The text is
// UTF-8 by now, and the XML decoder would refuse another declared encoding.
func withoutDeclaration(text string) string {
	if !strings.HasPrefix(strings.TrimSpace(text), "<?xml") {
		return text
	}
	head, rest, found := strings.Cut(text, "?>")
	if !found {
		return text
	}
	return strings.Repeat("\n", strings.Count(head, "\n")) + rest
}

func collapse(text string) string {
	text = strings.TrimSpace(text)
	if !strings.ContainsAny(text, "\n\t") {
		return text
	}
	return strings.Join(strings.Fields(text), " ")
}

func syntaxError(at Word, err error, open []*element) error {
	cause := err.Error()
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		at.Line, cause = syntax.Line, syntax.Msg
	}
	switch {
	case errors.Is(err, io.EOF):
		return at.Errorf("the file has no <objectModel> element; give an object model in XML or FED format")
	case strings.Contains(cause, "unexpected EOF") && len(open) > 0:
		last := open[len(open)-1]
		return at.Errorf("the file ends inside <%s> of line %d; check that it is complete", last.tag, last.Line)
	case textfile.Damaged(cause):
		return at.Errorf("%.100s %s", cause, textfile.Advice)
	case strings.Contains(cause, "entity"):
		return at.Errorf("%.100s: entities are never expanded; write the text itself, and & as &amp;", cause)
	}
	return at.Errorf("the XML is not well formed: %.200s; correct the markup", cause)
}

// all returns the descendants at the end of a path of tags.
func (e *element) all(tag string, deeper ...string) []*element {
	var found []*element
	for _, c := range e.children {
		switch {
		case c.tag != tag:
		case len(deeper) == 0:
			found = append(found, c)
		default:
			found = append(found, c.all(deeper[0], deeper[1:]...)...)
		}
	}
	return found
}

// word returns the text of a child, or an empty word at e if there is none.
func (e *element) word(tag string) Word {
	for _, c := range e.children {
		if c.tag == tag {
			return c.Word
		}
	}
	return Word{File: e.File, Line: e.Line}
}

// value is like word, but reads "NA" as empty.
func (e *element) value(tag string) Word { return applicable(e.word(tag)) }

func applicable(w Word) Word {
	if strings.EqualFold(w.Text, "NA") || strings.EqualFold(w.Text, "N/A") {
		w.Text = ""
	}
	return w
}

// checkSpelling refuses a child that is nearly one of tags. Other unknown
// children are taken for a tool's extensions, but a typo would silently lose data.
func (e *element) checkSpelling(tags ...string) error {
	for _, c := range e.children {
		for _, tag := range tags {
			if c.tag != tag && len(c.tag) <= len(tag)+2 && len(c.tag) >= len(tag)-2 &&
				levenshtein.ComputeDistance(strings.ToLower(c.tag), strings.ToLower(tag)) <= 1+len(tag)/8 {
				return c.Errorf("<%s> has %q, which the standard does not know; write %q", e.tag, c.tag, tag)
			}
		}
	}
	return nil
}
