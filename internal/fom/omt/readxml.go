package omt

import (
	"cmp"
	"strings"
)

// typeTables has the XML names of each Kind's table, rows and Base column.
var typeTables = [...]struct{ table, row, base string }{
	Basic:      {"basicDataRepresentations", "basicData", ""},
	Simple:     {"simpleDataTypes", "simpleData", "representation"},
	Reference:  {"referenceDataTypes", "referenceDataType", "representation"},
	Enumerated: {"enumeratedDataTypes", "enumeratedData", "representation"},
	Array:      {"arrayDataTypes", "arrayData", "dataType"},
	Record:     {"fixedRecordDataTypes", "fixedRecordData", ""},
	Variant:    {"variantRecordDataTypes", "variantRecordData", "dataType"},
}

// timeRows maps the rows of the time table to their names in 1516-2025.
var timeRows = map[string]string{"timeStamp": "logicalTime", "lookahead": "logicalTimeInterval"}

func readXML(name, text string) (*Module, error) {
	root, namespace, err := parseXML(name, text)
	if err != nil {
		return nil, err
	}
	if root.tag != "objectModel" {
		return nil, root.Errorf("this is not an object model: its root element is <%.80s>; give a file whose root is <objectModel>", root.tag)
	}
	m := &Module{Name: name, Format: detectFormat(root, namespace)}
	if err := cmp.Or(
		root.checkSpelling("objects", "interactions", "dimensions", "transportations", "updateRates", "switches", "dataTypes"),
		objects.readTable(root, &m.Objects),
		interactions.readTable(root, &m.Interactions),
	); err != nil {
		return nil, err
	}
	for _, e := range root.all("dimensions", "dimension") {
		if err := e.checkSpelling("name", "upperBound"); err != nil {
			return nil, err
		}
		types := append(words(e.all("dataType")), words(e.all("inputDataTypes", "dataType"))...)
		m.Dimensions = append(m.Dimensions, Dimension{e.word("name"), e.value("upperBound"), e.value("value"), types})
	}
	m.Transportations = entries(root.all("transportations", "transportation"), "name", "reliable")
	m.UpdateRates = entries(root.all("updateRates", "updateRate"), "name", "rate")
	points := append(root.all("synchronizations", "synchronizationPoint"), root.all("synchronizations", "synchronization")...)
	m.SyncPoints = entries(points, "label", "dataType")
	m.Tags = typedRows(root.all("tags"))
	m.Time = typedRows(root.all("time"))
	for i, row := range m.Time {
		for old, renamed := range timeRows {
			if row.Name.Text == renamed {
				m.Time[i].Name.Text = old
			}
		}
	}
	m.Switches = readSwitches(root)
	for kind, names := range typeTables {
		for _, e := range root.all("dataTypes", names.table, names.row) {
			if err := e.checkSpelling("name", "encoding", "endian", "field", "enumerator", "alternative"); err != nil {
				return nil, err
			}
			m.Types = append(m.Types, readType(Kind(kind), e))
		}
	}
	// Prose has been dropped by now, so only names and values are checked.
	m.eachWord(func(w *Word) { err = cmp.Or(err, w.checkDecoded()) })
	if err != nil {
		return nil, err
	}
	return m, nil
}

func detectFormat(root *element, namespace string) Format {
	switch {
	case strings.Contains(namespace, "1516-202"): // also the drafts of HLA 4
		return XML2025
	case strings.Contains(namespace, "1516-2010"):
		return XML2010
	case root.word("DTDversion").Text != "":
		return XML2000
	}
	for _, e := range root.all("objects", "objectClass", "name") {
		if e.attribute {
			return XML2000
		}
	}
	return XML2010
}

func (h hierarchy) readTable(root *element, list *[]Class) error {
	for _, table := range root.all(h.table) {
		if err := cmp.Or(table.checkSpelling(h.element), h.readClasses(table, "", list)); err != nil {
			return err
		}
	}
	return nil
}

func (h hierarchy) readClasses(parent *element, parentName string, list *[]Class) error {
	for _, e := range parent.all(h.element) {
		if err := e.checkSpelling("name", h.element, h.member, "transportation", "order", "dimensions"); err != nil {
			return err
		}
		c := Class{Name: e.word("name"), Dimensions: readDimensions(e)}
		if h == interactions {
			c.Transportation, c.Order = e.value("transportation"), e.value("order")
		} else {
			c.Directed = words(e.all("directedInteraction", "name"))
		}
		for _, a := range e.all(h.member) {
			if err := a.checkSpelling("name", "dataType", "transportation", "order", "dimensions"); err != nil {
				return err
			}
			member := Member{Name: a.word("name"), Type: a.value("dataType")}
			if h == objects {
				member.Transportation, member.Order, member.Dimensions = a.value("transportation"), a.value("order"), readDimensions(a)
			}
			c.Members = append(c.Members, member)
		}
		name, err := h.addClass(list, parentName, c)
		if err != nil {
			return err
		}
		if err := h.readClasses(e, name, list); err != nil {
			return err
		}
	}
	return nil
}

func readDimensions(e *element) []Word {
	return append(words(e.all("dimensions", "dimension")), split(e.value("dimensions"))...)
}

// split divides a list that is written with commas or spaces.
func split(list Word) []Word {
	var items []Word
	for text := range strings.FieldsFuncSeq(list.Text, func(r rune) bool { return r == ',' || r == ' ' }) {
		items = append(items, Word{text, list.File, list.Line})
	}
	return items
}

func words(elements []*element) []Word {
	var list []Word
	for _, e := range elements {
		if w := applicable(e.Word); w.Text != "" {
			list = append(list, w)
		}
	}
	return list
}

func entries(rows []*element, name, value string) []Entry {
	var list []Entry
	for _, e := range rows {
		// An unused table may hold one row that says "NA".
		if row := (Entry{e.word(name), e.value(value)}); row.Name.Text != "NA" {
			list = append(list, row)
		}
	}
	return list
}

// typedRows reads a table whose rows are named by their tags.
func typedRows(tables []*element) []Entry {
	var list []Entry
	for _, table := range tables {
		for _, e := range table.children {
			if dataType := e.value("dataType"); dataType.Text != "" {
				list = append(list, Entry{Word{e.tag, e.File, e.Line}, dataType})
			}
		}
	}
	return list
}

func readSwitches(root *element) []Entry {
	var list []Entry
	for _, table := range root.all("switches") {
		for _, e := range table.children {
			if !isSwitch(e.tag) {
				continue
			}
			value := e.Word
			for _, setting := range append(e.all("isEnabled"), e.all("resignAction")...) {
				value = setting.Word
			}
			if applicable(value).Text != "" {
				list = append(list, Entry{Word{e.tag, e.File, e.Line}, value})
			}
		}
	}
	return list
}

func readType(kind Kind, e *element) Type {
	t := Type{Kind: kind, Name: e.word("name"), Base: e.value(typeTables[kind].base)}
	switch kind {
	case Basic:
		t.Size, t.Endian, t.Encoding = e.word("size"), e.value("endian"), e.word("encoding")
		t.Encoding.Text = numberKind(t.Name.Text, t.Encoding.Text, e.word("interpretation").Text)
	case Reference:
		t.Class, t.Attribute = e.value("referenceClass"), e.value("referencedAttribute")
	case Enumerated:
		for _, item := range e.all("enumerator") {
			values := append(words(item.all("value")), split(item.word("values"))...)
			if len(values) == 0 {
				values = []Word{item.word("value")}
			}
			for _, value := range values {
				t.Parts = append(t.Parts, Part{Name: item.word("name"), Value: value})
			}
		}
	case Array:
		t.Size, t.Encoding = e.word("cardinality"), e.value("encoding")
	case Record:
		t.Encoding = e.value("encoding")
		for _, field := range e.all("field") {
			t.Parts = append(t.Parts, Part{Name: field.word("name"), Type: field.value("dataType")})
		}
	case Variant:
		t.Encoding, t.Discriminant = e.value("encoding"), e.word("discriminant")
		for _, alt := range e.all("alternative") {
			t.Parts = append(t.Parts, Part{alt.value("name"), alt.word("enumerator"), alt.value("dataType")})
		}
	}
	return t
}

// numberKind reads how to interpret a basic representation from its prose,
// which is all that the standard provides.
func numberKind(name, encoding, interpretation string) string {
	if encoding == Signed || encoding == Unsigned || encoding == Float {
		return encoding
	}
	text := strings.ToLower(name + " " + encoding + " " + interpretation)
	has := func(part string) bool { return strings.Contains(text, part) }
	switch {
	case has("unsigned"):
		return Unsigned
	case has("float"), has("-precision"), has("754"):
		return Float
	case has("signed"), has("complement"), has("[-"), has("integer") && !has("[0"):
		return Signed
	}
	return Unsigned
}
