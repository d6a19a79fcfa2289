package fom_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/p2pfed/p2pfed/fom"
)

func TestFormats(t *testing.T) {
	for path, want := range map[string]string{
		traffic:  "1516-2010-XML {3 3 2 1}",
		dispatch: "1516-2025-XML {2 1 2 1}",
		weather:  "1516-2000-XML {2 2 1 0}",
		harbour:  "HLA-1.3-FED {2 2 2 1}",
	} {
		m := must(fom.ReadFile(path))
		equal(t, path, fmt.Sprint(m.Format(), " ", m.Counts()), want)
	}
	classes := outline(must(fom.Load(weather, harbour)))
	for _, line := range []string{
		"HLAobjectRoot.Cloud Kind CloudKind TimeStamp HLAbestEffort Height\n",
		"HLAobjectRoot.Ship Course NA Receive HLAbestEffort East North\n",
		"HLAinteractionRoot.Horn TimeStamp HLAreliable East North\n",
	} {
		if !strings.Contains(classes, line) {
			t.Errorf("the model lacks %s", line)
		}
	}
}

func TestTextEncodings(t *testing.T) {
	text := string(must(os.ReadFile(traffic)))
	saved := func(declared string, as encoding.Encoding) []byte {
		return must(as.NewEncoder().Bytes([]byte(strings.Replace(text, "UTF-8", declared, 1))))
	}
	want := must(fom.ReadFile(traffic)).XML()
	for name, data := range map[string][]byte{
		"UTF-8 with a mark":               saved("UTF-8", unicode.UTF8BOM),
		"UTF-16LE with a mark":            saved("UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE, still declared UTF-8":  saved("UTF-8", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-8, still declared UTF-16":    saved("utf-16", unicode.UTF8),
		"Latin-1":                         saved("ISO-8859-1", charmap.ISO8859_1),
		"a mark, still declared Latin-1":  saved("ISO-8859-1", unicode.UTF8BOM),
		"line ends of Windows, and space": []byte("\r\n " + strings.ReplaceAll(text, "\n", "\r\n")),
	} {
		if m, err := fom.Parse(name, data); err != nil || !bytes.Equal(m.XML(), want) {
			t.Errorf("%s reads as another module; error: %v", name, err)
		}
	}
	refused(t, second(fom.Parse("a.xml", saved("IBM437", unicode.UTF8))), "a.xml:1: ", `the encoding "IBM437" is unknown`)
	refused(t, second(fom.Parse("a.xml", saved("UTF-8", charmap.ISO8859_1))), "a.xml:25: ", "save the file as UTF-8")
	refused(t, second(fom.Parse("a.xml", saved("UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)))), "a.xml:1: ", "UTF-16 without a byte-order mark")
}

func TestUndecodableBytes(t *testing.T) {
	xml := func(tables string) string { return string(document(2010, tables)) }
	fed := func(class string) string { return "(FED\n(objects (class ObjectRoot " + class + ")))" }
	const bad = "\xe4\x81"
	for _, harmless := range []string{
		xml("<!-- ~ -->" + objects(class("A"))),
		xml(objects(class("A", tag("semantics", "~")))),
		xml(tag("modelIdentification", tag("name", "~")) + tag("notes", tag("note", "~"))),
		xml(objects(class("A", attribute("a", "NA", "updateCondition", "~")))),
		xml(tag("dataTypes", tag("simpleDataTypes", row("simpleData", "T", "representation", "HLAoctet", "units", "~")))),
		`<objectModel DTDversion="1516.2" name="~"><objects><objectClass name="HLAobjectRoot" semantics="~"/></objects></objectModel>`,
		fed(";; ~\n(class A)"),
	} {
		want := must(fom.Parse("file", []byte(strings.ReplaceAll(harmless, "~", "x")))).XML()
		if m, err := fom.Parse("file", []byte(strings.ReplaceAll(harmless, "~", bad))); err != nil || !bytes.Equal(m.XML(), want) {
			t.Errorf("%s reads as another module; error: %v", harmless, err)
		}
	}
	for _, harmful := range []string{
		xml(objects(class("A~"))),
		xml(objects(class("A", attribute("a", "NA", "order", "Receive~")))),
		xml(enumeration("E", "HLAoctet", "A~:1")),
		xml("<objects~/>"),
		fed("(class A~)"),
		fed("(class A (attribute a~reliable receive))"),
	} {
		refused(t, second(fom.Parse("file", []byte(strings.ReplaceAll(harmful, "~", bad)))), "file:2: ", "cannot be decoded; save the file as UTF-8")
	}
}

// Earlier releases accepted U+FFFD in a name, and their logs may hold one.
func TestStoredModuleMayHoldTheReplacementCharacter(t *testing.T) {
	stored := must(must(fom.Parse("a.xml", document(2010, objects(class("A€"))))).MarshalBinary())
	m := must(fom.UnmarshalModule(bytes.ReplaceAll(stored, []byte("€"), []byte("\ufffd"))))
	if _, err := must(fom.Merge(m)).ObjectClass("A\ufffd"); err != nil {
		t.Error(err)
	}
}

func TestFaultyFiles(t *testing.T) {
	fed := func(body string) string { return "(FED\n" + body + ")" }
	for _, c := range [][2]string{
		{"", ": the file is empty"},
		{"\nname: x", ":2: this is not an object model"},
		{"<html/>", ":1: this is not an object model"},
		{"PK\x03\x04", ": the file is a compressed archive"},
		{"<objectModel>\n<objects>\n", ":3: the file ends inside <objects> of line 2"},
		{"<objectModel>\n<a></b>", ":2: the XML is not well formed"},
		{"<objectModel/>\n<objectModel/>", ":2: <objectModel> follows the end"},
		{`<?xml version="1.0" encoding="klingon"?><objectModel/>`, `:1: the encoding "klingon" is unknown`},
		{"<objectModel>" + strings.Repeat("<a>", 100), ":1: XML elements are nested more than 100 deep"},
		{strings.Repeat(" ", 16<<20+1), ": the file is larger than 16 MiB"},
		{strings.Repeat("(", 101), ":1: parentheses are nested more than 100 deep"},
		{fed("(objects (class ObjectRoot"), ":2: parentheses do not balance"},
		{fed("(objects))"), ":2: parentheses do not balance"},
		{fed("(spaces) oops (objects)"), `:2: stray word "oops"`},
		{fed("(objects (class ObjectRoot (attribute a reliable receive Sky)))"), ":2: attribute a names the routing space Sky"},
		{fed("(interactions (class InteractionRoot reliable soon))"), `:2: interaction class HLAinteractionRoot has the unknown order "soon"`},
		{fed("(interactions (class InteractionRoot pigeon receive))"), `:2: interaction class InteractionRoot has the unknown transport`},
	} {
		refused(t, second(fom.Parse("file", []byte(c[0]))), "file"+c[1])
	}
	if _, err := fom.Load(filepath.Join(t.TempDir(), "none.xml")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
}

func TestFaultyDeclarations(t *testing.T) {
	kinds := enumeration("E", "HLAoctet", "A:1", "B:2")
	deepClass, deepType := "", simple("T200", "HLAoctet")
	for i := range 200 {
		deepType += simple(fmt.Sprint("T", i), fmt.Sprint("T", i+1))
	}
	for range 64 {
		deepClass = class("A", deepClass)
	}
	for cause, tables := range map[string]string{
		"has no name":                         objects(class("")),
		"outside the root class":              tag("objects", class("Car")),
		"has a dot":                           objects(class("A.B")),
		"already declared":                    objects(class("A"), class("A")),
		`has "Attribute"`:                     objects(class("A", row("Attribute", "a"))),
		"invisible character":                 objects(class("A\u200b")),
		"nested more than 64 deep":            objects(deepClass),
		"unknown order":                       objects(class("A", attribute("a", "NA", "order", "Soon"))),
		"write HLAfloat32BE if you meant":     objects(class("A", attribute("a", "HLAFloat32BE"))),
		"names the transportation Pigeon":     objects(class("A", attribute("a", "NA", "transportation", "Pigeon"))),
		"names the dimension Z":               objects(class("A", attribute("a", "NA", "dimensions", tag("dimension", "Z")))),
		"names the interaction class":         objects(class("A", row("directedInteraction", "Ping"))),
		"has the upper bound":                 tag("dimensions", row("dimension", "X", "upperBound", "0")),
		"has the default range":               tag("dimensions", row("dimension", "X", "upperBound", "5", "value", "[0..6)")),
		"update rate Low":                     tag("updateRates", row("updateRate", "Low", "rate", "often")),
		"switch autoProvide":                  tag("switches", tag("autoProvide", "maybe")),
		`has the size "sixteen"`:              basic("B", "sixteen"),
		`has the cardinality "-6"`:            array("A", "HLAoctet", "-6", "HLAfixedArray"),
		"names the data type None":            array("A", "None", "2", "HLAfixedArray"),
		"has no representation":               enumeration("E", "", "A:1"),
		`has "fields"`:                        strings.ReplaceAll(record("R", "a:HLAoctet"), "field>", "fields>"),
		"contains itself":                     record("R", "a:A") + array("A", "R", "2", "HLAfixedArray"),
		"nested more than 100 deep":           deepType,
		"no enumeration":                      variant("V", "HLAoctet", "", "A:a:HLAoctet"),
		"names the enumerator C":              kinds + variant("V", "E", "", "C:c:HLAoctet"),
		"two alternatives for the enumerator": kinds + variant("V", "E", "", "[A .. B]:a:HLAoctet", "B:b:HLAoctet"),
	} {
		refused(t, second(load(tables)), "a.xml:2: ", cause)
	}
}

func TestEntitiesAreNeverExpanded(t *testing.T) {
	path := filepath.Join(t.TempDir(), "name.txt")
	if err := os.WriteFile(path, []byte("Car"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, entity := range []string{`SYSTEM "file://` + filepath.ToSlash(path) + `"`, `"Car"`} {
		text := "<!DOCTYPE objectModel [<!ENTITY name " + entity + ">]>" + string(document(2010, objects(class("&name;"))))
		refused(t, second(fom.Parse("a.xml", []byte(text))), "a.xml:2: ", "entities are never expanded")
	}
}

// Logs hold this form, so the bytes of version 1 must stay readable.
func TestStoredForm(t *testing.T) {
	stored := []byte("FOM\x01\x05a.xml\x03\x02\x01\rHLAobjectRoot\x04\x00\x00\x00\x00\x00\x02\x0fHLAobjectRoot.A\x00\x00\x00\x00\x00\x01\x03\x01a\x00\x04\x01T\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01\x01\x04\x00\x05\bHLAoctet\x00\x00\x00\x00\x00\x00\x00\x00")
	m := must(fom.UnmarshalModule(stored))
	equal(t, "module", m.XML(), must(fom.Parse("a.xml", document(2010, objects(class("A", attribute("a", "T"))), simple("T", "HLAoctet")))).XML())
	equal(t, "bytes", must(m.MarshalBinary()), stored)
	for end := range stored {
		refused(t, second(fom.UnmarshalModule(stored[:end])), "damaged")
	}
	stored[3]++
	refused(t, second(fom.UnmarshalModule(stored)), "version 2", "upgrade")
}
