package omt

import (
	"fmt"
	"strings"
)

// Limits on one module. docs/fom.md states them.
const (
	MaxFileSize = 16 << 20
	maxElements = 500_000
	maxNesting  = 100
	maxClasses  = 20_000
	maxLevels   = 64   // of inheritance
	maxName     = 1024 // bytes, also of a qualified class name
)

// Names that the standard reserves.
const (
	ObjectRoot      = "HLAobjectRoot"
	InteractionRoot = "HLAinteractionRoot"
	Privilege       = "HLAprivilegeToDeleteObject"
	Reliable        = "HLAreliable"
	BestEffort      = "HLAbestEffort"
	Receive         = "Receive"
	TimeStamp       = "TimeStamp"
	Dynamic         = "Dynamic"
	Other           = "HLAother"
)

// Format is the edition of the standard that a module follows.
// The numbers are part of the serial form.
type Format uint8

// The formats, oldest first.
const (
	FED13 Format = iota + 1
	XML2000
	XML2010
	XML2025
)

func (f Format) String() string {
	return [...]string{"", "HLA-1.3-FED", "1516-2000-XML", "1516-2010-XML", "1516-2025-XML"}[f]
}

// extends reports whether a module may add to what another declares.
func (f Format) extends() bool { return f >= XML2025 }

// Word is a name or value with the place where it was written.
// Text is empty where the module says nothing, or "NA".
type Word struct {
	Text string
	File string
	Line int
}

func (w Word) String() string { return w.Text }

// Errorf returns an *Error at the word's place.
func (w Word) Errorf(format string, args ...any) error {
	return &Error{File: w.File, Line: w.Line, Cause: fmt.Sprintf(format, args...)}
}

func (w Word) place() string {
	if w.Line == 0 {
		return w.File
	}
	return fmt.Sprintf("%s:%d", w.File, w.Line)
}

// Error is a fault in a module. Line is 0 if it concerns the whole file.
type Error struct {
	File  string
	Line  int
	Cause string
}

func (e *Error) Error() string { return Word{File: e.File, Line: e.Line}.place() + ": " + e.Cause }

// Module is what one file declares, without its prose.
type Module struct {
	Name            string
	Format          Format
	Objects         []Class // parents first
	Interactions    []Class
	Dimensions      []Dimension
	Transportations []Entry // "Yes" if reliable, or "No"
	UpdateRates     []Entry // in hertz
	Switches        []Entry // "true" or "false", or a resign action
	Time            []Entry // the data types of "timeStamp" and "lookahead"
	Tags            []Entry // data types
	SyncPoints      []Entry // the data type of each label's tag
	Types           []Type
}

// Entry is a row of a table with two columns.
type Entry struct{ Name, Value Word }

// Class is an object or interaction class.
type Class struct {
	Name           Word // qualified, from the root
	Transportation Word
	Order          Word
	Dimensions     []Word
	Directed       []Word // qualified names of interaction classes
	Members        []Member
}

// Parent returns the qualified name of the superclass, or "" for a root.
func (c *Class) Parent() string {
	return c.Name.Text[:max(0, strings.LastIndexByte(c.Name.Text, '.'))]
}

func (c *Class) leaf() string { return c.Name.Text[strings.LastIndexByte(c.Name.Text, '.')+1:] }

// Member is an attribute, or a parameter, which has only a name and a type.
type Member struct {
	Name, Type            Word
	Transportation, Order Word
	Dimensions            []Word
}

// Dimension is an axis of data distribution.
type Dimension struct {
	Name       Word
	UpperBound Word
	Default    Word // "[lower..upper)", or empty if excluded
	Types      []Word
}

// Kind names the table that a data type stands in.
// The numbers are part of the serial form.
type Kind uint8

// The kinds, in the order of the tables.
const (
	Basic Kind = iota
	Simple
	Reference
	Enumerated
	Array
	Record
	Variant
)

// How a basic representation's bits are read: its Encoding, once checked.
const (
	Signed   = "two's complement signed integer"
	Unsigned = "unsigned integer"
	Float    = "IEEE 754 floating point"
)

// Type is a data type.
type Type struct {
	Kind         Kind
	Name         Word
	Base         Word // representation, element type or discriminant type
	Encoding     Word
	Size         Word // bits of a Basic, cardinality of an Array
	Endian       Word // "Big" or "Little"
	Discriminant Word
	Class        Word // that a Reference points to
	Attribute    Word // that a Reference holds
	Parts        []Part
}

// Part is one value of an enumerator, a field, or an alternative, whose Value
// lists the enumerators that select it.
type Part struct{ Name, Value, Type Word }

// hierarchy has the words that differ between the two trees of classes.
type hierarchy struct {
	root, class, member string // as errors name them
	table, element      string // as XML does
}

var (
	objects      = hierarchy{ObjectRoot, "object class", "attribute", "objects", "objectClass"}
	interactions = hierarchy{InteractionRoot, "interaction class", "parameter", "interactions", "interactionClass"}
)

// Qualify puts root in front of a class name that lacks it or has HLA 1.3's.
func Qualify(root, name string) string {
	first, rest, nested := strings.Cut(name, ".")
	switch {
	case first == root:
		return name
	case !isRoot(root, first):
		return root + "." + name
	case nested:
		return root + "." + rest
	}
	return root
}

func isRoot(root, name string) bool {
	return strings.EqualFold(name, root) || strings.EqualFold(name, root[len("HLA"):])
}

// addClass qualifies the name of c, which is declared inside parent, and
// appends it. Readers call it, so that the limits hold before memory is spent.
func (h hierarchy) addClass(list *[]Class, parent string, c Class) (name string, err error) {
	switch {
	case c.Name.Text == "":
		return "", c.Name.Errorf("this %s has no name; give it one", h.class)
	case strings.Contains(c.Name.Text, "."):
		return "", c.Name.Errorf("%s %.80q has a dot in its name; nest it in its superclass and give only the last part", h.class, c.Name)
	case parent != "":
		c.Name.Text = parent + "." + c.Name.Text
	case !isRoot(h.root, c.Name.Text):
		return "", c.Name.Errorf("%s %.80q is outside the root class; nest it in %s", h.class, c.Name, h.root)
	default:
		c.Name.Text = h.root
	}
	if err := h.checkLimits(c.Name, len(*list)); err != nil {
		return "", err
	}
	*list = append(*list, c)
	return c.Name.Text, nil
}

func (h hierarchy) checkLimits(name Word, earlier int) error {
	switch {
	case earlier >= maxClasses:
		return name.Errorf("the module has more than %d %ses; split it", maxClasses, h.class)
	case strings.Count(name.Text, ".") >= maxLevels:
		return name.Errorf("classes are nested more than %d deep; flatten the hierarchy", maxLevels)
	}
	return checkName(name, h.class)
}
