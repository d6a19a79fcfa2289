package omt

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"strings"
)

// XML prints the module without prose: in the form of 1516-2025 if it has that
// format, and otherwise of 1516-2010.
func (m *Module) XML() []byte {
	var w xmlWriter
	edition := 2010
	if m.Format == XML2025 {
		edition = 2025
	}
	w.out.WriteString(xml.Header)
	w.line(`<objectModel xmlns="http://standards.ieee.org/IEEE1516-%d">`, edition)
	w.depth++
	w.classes(objects, m.Objects)
	w.classes(interactions, m.Interactions)
	writeRows(&w, "dimensions", "dimension", m.Dimensions, func(d Dimension) { w.dimension(d, m.Format) })
	w.typedRows("time", m.Time, func(row string) string {
		if m.Format == XML2025 {
			return timeRows[row]
		}
		return row
	})
	w.typedRows("tags", m.Tags, func(row string) string { return row })
	w.entries("synchronizations", "synchronizationPoint", "label", "dataType", m.SyncPoints)
	w.entries("transportations", "transportation", "name", "reliable", m.Transportations)
	w.switches(m.Switches)
	w.entries("updateRates", "updateRate", "name", "rate", m.UpdateRates)
	w.element("dataTypes", func() {
		var byKind [len(typeTables)][]Type
		for _, t := range m.Types {
			byKind[t.Kind] = append(byKind[t.Kind], t)
		}
		for kind, names := range typeTables {
			writeRows(&w, names.table, names.row, byKind[kind], w.dataType)
		}
	})
	w.depth--
	w.line("</objectModel>")
	return w.out.Bytes()
}

type xmlWriter struct {
	out   bytes.Buffer
	depth int
}

func (w *xmlWriter) line(format string, args ...any) {
	w.out.WriteString(strings.Repeat(" ", w.depth))
	fmt.Fprintf(&w.out, format, args...)
	w.out.WriteByte('\n')
}

func (w *xmlWriter) element(tag string, content func()) {
	w.line("<%s>", tag)
	w.depth++
	content()
	w.depth--
	w.line("</%s>", tag)
}

var escaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

// text writes an element for each word that is not empty.
func (w *xmlWriter) text(tag string, list ...Word) {
	for _, word := range list {
		if word.Text != "" {
			w.line("<%s>%s</%[1]s>", tag, escaper.Replace(word.Text))
		}
	}
}

func (w *xmlWriter) list(outer, tag string, list []Word) {
	if len(list) > 0 {
		w.element(outer, func() { w.text(tag, list...) })
	}
}

// writeEach writes an element for each row.
func writeEach[R any](w *xmlWriter, tag string, rows []R, content func(R)) {
	for _, r := range rows {
		w.element(tag, func() { content(r) })
	}
}

// writeRows writes a table, unless it is empty.
func writeRows[R any](w *xmlWriter, table, tag string, rows []R, content func(R)) {
	if len(rows) > 0 {
		w.element(table, func() { writeEach(w, tag, rows, content) })
	}
}

func (w *xmlWriter) entries(table, tag, name, value string, rows []Entry) {
	writeRows(w, table, tag, rows, func(e Entry) {
		w.text(name, e.Name)
		w.text(value, e.Value)
	})
}

func (w *xmlWriter) typedRows(table string, rows []Entry, tag func(row string) string) {
	if len(rows) == 0 {
		return
	}
	w.element(table, func() {
		for _, e := range rows {
			w.element(tag(e.Name.Text), func() { w.text("dataType", e.Value) })
		}
	})
}

func (w *xmlWriter) switches(rows []Entry) {
	w.element("switches", func() {
		for _, e := range rows {
			setting := "isEnabled"
			if e.Name.Text == ResignSwitch {
				setting = "resignAction"
			}
			w.line(`<%s %s="%s"/>`, e.Name, setting, e.Value)
		}
	})
}

func (w *xmlWriter) classes(h hierarchy, classes []Class) {
	children := map[string][]Class{}
	for _, c := range classes {
		children[c.Parent()] = append(children[c.Parent()], c)
	}
	var write func(Class)
	write = func(c Class) {
		w.text("name", Word{Text: c.leaf()})
		writeEach(w, "directedInteraction", c.Directed, func(name Word) { w.text("name", name) })
		w.delivery(c.Dimensions, c.Transportation, c.Order)
		writeEach(w, h.member, c.Members, func(m Member) {
			w.text("name", m.Name)
			w.text("dataType", m.Type)
			w.delivery(m.Dimensions, m.Transportation, m.Order)
		})
		writeEach(w, h.element, children[c.Name.Text], write)
	}
	writeRows(w, h.table, h.element, children[""], write)
}

func (w *xmlWriter) delivery(dimensions []Word, transportation, order Word) {
	w.list("dimensions", "dimension", dimensions)
	w.text("transportation", transportation)
	w.text("order", order)
}

func (w *xmlWriter) dimension(d Dimension, format Format) {
	w.text("name", d.Name)
	if format == XML2025 {
		w.list("inputDataTypes", "dataType", d.Types)
	} else {
		w.text("dataType", d.Types...)
	}
	w.text("upperBound", d.UpperBound)
	if d.Default.Text == "" {
		d.Default.Text = "Excluded"
	}
	w.text("value", d.Default)
}

func (w *xmlWriter) dataType(t Type) {
	w.text("name", t.Name)
	w.text("discriminant", t.Discriminant)
	if column := typeTables[t.Kind].base; column != "" {
		w.text(column, t.Base)
	}
	switch t.Kind {
	case Basic:
		w.text("size", t.Size)
		w.text("endian", t.Endian)
	case Reference:
		w.text("referenceClass", t.Class)
		w.text("referencedAttribute", t.Attribute)
	case Enumerated:
		writeEach(w, "enumerator", t.Parts, func(p Part) {
			w.text("name", p.Name)
			w.text("value", p.Value)
		})
	case Array:
		w.text("cardinality", t.Size)
	case Variant:
		writeEach(w, "alternative", t.Parts, func(p Part) {
			w.text("enumerator", p.Value)
			w.field(p)
		})
	}
	w.text("encoding", t.Encoding)
	if t.Kind == Record {
		writeEach(w, "field", t.Parts, w.field)
	}
}

func (w *xmlWriter) field(p Part) {
	w.text("name", p.Name)
	w.text("dataType", p.Type)
}
