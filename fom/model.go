package fom

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/p2pfed/p2pfed/internal/fom/datatype"
	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

const maxModules = 1000

// Model is a set of merged modules. All its lists are sorted by name.
type Model struct {
	modules         []*Module
	merged          *omt.Module
	objects         hierarchy
	interactions    hierarchy
	dimensions      directory[Dimension]
	transportations directory[Transportation]
	types           map[string]*datatype.Type
}

// Merge makes a model of the standard's built-in declarations and the modules,
// whose order does not matter. An error starts with a module's name and line.
func Merge(modules ...*Module) (*Model, error) {
	var distinct []*Module
	for _, m := range modules {
		if slices.ContainsFunc(distinct, func(other *Module) bool { return other.content == m.content }) {
			continue
		}
		if len(distinct) == maxModules {
			return nil, fmt.Errorf("%s: there are more than %d modules; combine some", m.Name(), maxModules)
		}
		distinct = append(distinct, m)
	}
	merged, err := omt.Merge(convert(distinct, func(m *Module) *omt.Module { return m.declared }))
	if err != nil {
		return nil, err
	}
	m := &Model{modules: distinct, merged: merged}
	if err := m.build(); err != nil {
		return nil, err
	}
	return m, nil
}

// Load reads the files and merges them.
func Load(paths ...string) (*Model, error) {
	modules := make([]*Module, len(paths))
	for i, path := range paths {
		var err error
		if modules[i], err = ReadFile(path); err != nil {
			return nil, err
		}
	}
	return Merge(modules...)
}

// Modules returns the modules in the order they were given, without those that
// declare the same as an earlier one. Merging them gives the model again, and with
// more modules a model in which every handle of m means the same.
func (m *Model) Modules() []*Module { return slices.Clone(m.modules) }

// XML prints the merged declarations, built-in ones included, like [Module.XML].
func (m *Model) XML() []byte { return m.merged.XML() }

// ObjectClass finds a class by its qualified name, with or without the root.
func (m *Model) ObjectClass(name string) (*ObjectClass, error) {
	c, err := m.objects.find(name)
	return (*ObjectClass)(c), err
}

// ObjectClassOf finds a class by its handle.
func (m *Model) ObjectClassOf(handle ObjectClassHandle) (*ObjectClass, bool) {
	c, found := m.objects.classes.of(uint64(handle))
	return (*ObjectClass)(c), found
}

// ObjectClasses returns all classes, each after its superclass.
func (m *Model) ObjectClasses() []*ObjectClass {
	return convert(m.objects.classes.list, func(c *class) *ObjectClass { return (*ObjectClass)(c) })
}

// InteractionClass finds a class by its qualified name, with or without the root.
func (m *Model) InteractionClass(name string) (*InteractionClass, error) {
	c, err := m.interactions.find(name)
	return asInteraction(c), err
}

// InteractionClassOf finds a class by its handle.
func (m *Model) InteractionClassOf(handle InteractionClassHandle) (*InteractionClass, bool) {
	c, found := m.interactions.classes.of(uint64(handle))
	return asInteraction(c), found
}

// InteractionClasses returns all classes, each after its superclass.
func (m *Model) InteractionClasses() []*InteractionClass {
	return convert(m.interactions.classes.list, asInteraction)
}

// Dimension finds a dimension by its name.
func (m *Model) Dimension(name string) (*Dimension, error) { return m.dimensions.find(name) }

// DimensionOf finds a dimension by its handle.
func (m *Model) DimensionOf(handle DimensionHandle) (*Dimension, bool) {
	return m.dimensions.of(uint64(handle))
}

// Transportation finds a transportation type by its name.
func (m *Model) Transportation(name string) (*Transportation, error) {
	return m.transportations.find(name)
}

// TransportationOf finds a transportation type by its handle.
func (m *Model) TransportationOf(handle TransportationHandle) (*Transportation, bool) {
	return m.transportations.of(uint64(handle))
}

// DataType finds a data type or a basic representation by its name.
func (m *Model) DataType(name string) (*DataType, error) {
	if t := m.types[name]; t != nil {
		return (*DataType)(t), nil
	}
	return nil, notFound("the object model", "data type", name, slices.Sorted(maps.Keys(m.types)))
}

// UpdateRate returns the most updates a second that a named rate allows.
// It is 0, for no limit, if the name is empty or that of the standard's default.
func (m *Model) UpdateRate(name string) (float64, error) {
	if rate := valueOf(m.merged.UpdateRates, name); rate != "" {
		return strconv.ParseFloat(rate, 64)
	}
	if name == "" || name == "HLAdefault" || name == "HLAdefaultUpdateRate" {
		return 0, nil
	}
	return 0, notFound("the object model", "update rate", name, convert(m.merged.UpdateRates, func(e omt.Entry) string { return e.Name.Text }))
}

// Switch reports whether any module enables a switch, such as "autoProvide".
// The name is that of its XML element.
func (m *Model) Switch(name string) bool { return valueOf(m.merged.Switches, name) == "true" }

// AutomaticResignAction returns what is done for a federate that is lost, as
// the XML spells it. It is "CancelThenDeleteThenDivest" if no module says.
func (m *Model) AutomaticResignAction() string {
	if action := valueOf(m.merged.Switches, omt.ResignSwitch); action != "" {
		return action
	}
	return "CancelThenDeleteThenDivest"
}

// TimeImplementation returns "HLAinteger64Time" or "HLAfloat64Time" if the time
// table gives time stamps an integer or a floating-point type, and otherwise "".
func (m *Model) TimeImplementation() string {
	switch t := m.types[valueOf(m.merged.Time, "timeStamp")]; {
	case t != nil && t.IsInteger():
		return "HLAinteger64Time"
	case t != nil && t.IsFloat():
		return "HLAfloat64Time"
	}
	return ""
}

func valueOf(table []omt.Entry, name string) string {
	for _, e := range table {
		if e.Name.Text == name {
			return e.Value.Text
		}
	}
	return ""
}
