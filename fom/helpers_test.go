package fom_test

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// reporter is a *testing.T or a *rapid.T.
type reporter interface {
	Helper()
	Errorf(format string, args ...any)
}

func equal[T any](t reporter, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}

// refused demands an error that has all the parts, and a next step.
func refused(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range append(parts, "; ") {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
			return
		}
	}
}

func names[T interface{ Name() string }](list []T) string {
	var texts []string
	for _, item := range list {
		texts = append(texts, item.Name())
	}
	return strings.Join(texts, " ")
}

// outline has a line for each class and for each of its members.
func outline(m *fom.Model) string {
	var text strings.Builder
	for _, c := range m.ObjectClasses() {
		fmt.Fprintln(&text, c.Name(), names(c.DirectedInteractions()))
		for _, a := range c.Attributes() {
			fmt.Fprintln(&text, c.Name(), a.Name(), a.DataType().Name(), a.Order(), a.Transportation().Name(), names(c.AttributeDimensions(a)))
		}
	}
	for _, c := range m.InteractionClasses() {
		fmt.Fprintln(&text, c.Name(), c.Order(), c.Transportation().Name(), names(c.Dimensions()))
		for _, p := range c.Parameters() {
			fmt.Fprintln(&text, c.Name(), p.Name(), p.DataType().Name())
		}
	}
	return text.String()
}

// checkRebuilds demands the same model from the stored modules, and from its own XML.
func checkRebuilds(t *testing.T, model *fom.Model) {
	t.Helper()
	var stored []*fom.Module
	for _, m := range model.Modules() {
		stored = append(stored, must(fom.UnmarshalModule(must(m.MarshalBinary()))))
	}
	equal(t, "stored names", names(stored), names(model.Modules()))
	if !bytes.Equal(must(fom.Merge(stored...)).XML(), model.XML()) {
		t.Error("the stored modules give another model")
	}
	if !bytes.Equal(must(fom.Merge(must(fom.Parse("printed", model.XML())))).XML(), model.XML()) {
		t.Error("the printed model reads as another")
	}
}

// tag writes an XML element.
func tag(name string, content ...string) string {
	return "<" + name + ">" + strings.Join(content, "") + "</" + name + ">"
}

// row writes an element with a name, and then pairs of a tag and its text.
func row(element, name string, columns ...string) string {
	content := []string{tag("name", name)}
	for ; len(columns) > 1; columns = columns[2:] {
		content = append(content, tag(columns[0], columns[1]))
	}
	return tag(element, append(content, columns...)...)
}

// document puts the tables on line 2.
func document(edition int, tables ...string) []byte {
	return fmt.Appendf(nil, "<objectModel xmlns=\"http://standards.ieee.org/IEEE1516-%d\">\n%s</objectModel>", edition, strings.Join(tables, ""))
}

func objects(classes ...string) string {
	return tag("objects", row("objectClass", "HLAobjectRoot", strings.Join(classes, "")))
}

func class(name string, content ...string) string {
	return row("objectClass", name, strings.Join(content, ""))
}

func interactions(classes ...string) string {
	return tag("interactions", row("interactionClass", "HLAinteractionRoot", strings.Join(classes, "")))
}

func attribute(name, dataType string, columns ...string) string {
	return row("attribute", name, append([]string{"dataType", dataType}, columns...)...)
}

func basic(name, size string, columns ...string) string {
	return tag("dataTypes", tag("basicDataRepresentations", row("basicData", name, append([]string{"size", size}, columns...)...)))
}

func simple(name, representation string) string {
	return tag("dataTypes", tag("simpleDataTypes", row("simpleData", name, "representation", representation)))
}

func array(name, element, cardinality, encoding string) string {
	return tag("dataTypes", tag("arrayDataTypes", row("arrayData", name, "dataType", element, "cardinality", cardinality, "encoding", encoding)))
}

// parts writes an element for each item, such as "name:type", whose columns are divided by colons.
func parts(element string, items []string, columns ...string) string {
	var text string
	for _, item := range items {
		var content []string
		for i, value := range strings.Split(item, ":") {
			content = append(content, tag(columns[i], value))
		}
		text += tag(element, content...)
	}
	return text
}

func enumeration(name, representation string, enumerators ...string) string {
	return tag("dataTypes", tag("enumeratedDataTypes", row("enumeratedData", name, "representation", representation,
		parts("enumerator", enumerators, "name", "value"))))
}

func record(name string, fields ...string) string {
	return tag("dataTypes", tag("fixedRecordDataTypes", row("fixedRecordData", name, parts("field", fields, "name", "dataType"))))
}

// variant calls its discriminant Kind.
func variant(name, discriminant, encoding string, alternatives ...string) string {
	return tag("dataTypes", tag("variantRecordDataTypes", row("variantRecordData", name, "discriminant", "Kind", "dataType", discriminant,
		"encoding", encoding, parts("alternative", alternatives, "enumerator", "name", "dataType"))))
}

func load(tables ...string) (*fom.Model, error) {
	module, err := fom.Parse("a.xml", document(2010, tables...))
	if err != nil {
		return nil, err
	}
	return fom.Merge(module)
}

// with adds the modules of a joining federate.
func with(m *fom.Model, more ...*fom.Module) (*fom.Model, error) {
	return fom.Merge(append(m.Modules(), more...)...)
}
