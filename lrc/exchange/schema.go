package exchange

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/fom/modelcache"
	"github.com/p2pfed/p2pfed/internal/model/classcodec"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// maxDimensions is the most dimensions that a model may give a class.
const maxDimensions = 16

// Schema is the classes of a run's models, checked against their merged FOMs.
// Messages name classes, members and dimensions by their small numbers in it.
type Schema struct {
	FOM        *fom.Model
	Classes    []*Class
	Dimensions []*fom.Dimension
	bindings   map[string]*Binding // by model
}

// Class is a class that some model of the run uses. One of Object and Interaction is set.
type Class struct {
	Object      *fom.ObjectClass
	Interaction *fom.InteractionClass
	// Members holds the handles of its attributes or parameters.
	Members []uint64
	// Heard is set if some model can subscribe to it.
	Heard bool

	name   string
	number int
	parent *Class // its nearest superclass in the schema
}

// Binding is one model's view of a schema.
type Binding struct {
	classes []boundClass // as in the model's definition
	local   map[*Class]int
}

type boundClass struct {
	*Class
	axes []axis // by rising dimension
}

// axis says which range of a model's region is which dimension.
type axis struct{ position, dimension int }

// NewSchema returns nil if none of the models has classes.
func NewSchema(models []*modelabi.Definition) (*Schema, error) {
	s := &Schema{bindings: map[string]*Binding{}}
	var users []*modelabi.Definition
	var modules []*fom.Module
	for _, def := range models {
		if len(def.Classes) == 0 || slices.Contains(users, def) {
			continue
		}
		module, err := classcodec.Module(def)
		if err != nil {
			return nil, err
		}
		users, modules = append(users, def), append(modules, module)
	}
	if users == nil {
		return nil, nil
	}
	var err error
	if s.FOM, err = modelcache.Merge(modules...); err != nil {
		return nil, err
	}
	for _, def := range users {
		if s.bindings[def.Name], err = s.bind(def); err != nil {
			return nil, fmt.Errorf("model %q does not fit its FOM: %w", def.Name, err)
		}
	}
	for _, c := range s.Classes {
		for _, above := range s.Classes {
			if strings.HasPrefix(c.name, above.name+".") && (c.parent == nil || len(above.name) > len(c.parent.name)) {
				c.parent = above
			}
		}
	}
	return s, nil
}

// Binding returns nil for a model that has no classes.
func (s *Schema) Binding(model string) *Binding { return s.bindings[model] }

func (s *Schema) bind(def *modelabi.Definition) (*Binding, error) {
	b := &Binding{local: map[*Class]int{}}
	for i, declared := range def.Classes {
		c, err := s.class(declared)
		if err != nil {
			return nil, err
		}
		if _, twice := b.local[c]; twice {
			return nil, fmt.Errorf("%s is in its Classes twice; remove one", c.name)
		}
		axes, err := s.axes(c, declared.Dimensions)
		if err != nil {
			return nil, err
		}
		c.Heard = c.Heard || declared.Heard
		b.local[c], b.classes = i, append(b.classes, boundClass{c, axes})
	}
	return b, nil
}

func (s *Schema) class(declared modelabi.Class) (c *Class, err error) {
	found, err := classcodec.Find(s.FOM, declared)
	if err != nil {
		return nil, err
	}
	c = &Class{Object: found.Object, Interaction: found.Interaction, number: len(s.Classes)}
	if declared.Interaction {
		c.name = c.Interaction.Name()
		for _, p := range c.Interaction.Parameters() {
			c.Members = append(c.Members, uint64(p.Handle()))
		}
	} else {
		c.name = c.Object.Name()
		for _, a := range c.Object.Attributes() {
			c.Members = append(c.Members, uint64(a.Handle()))
		}
	}
	if i := slices.IndexFunc(s.Classes, func(other *Class) bool { return other.name == c.name }); i >= 0 {
		return s.Classes[i], nil
	}
	s.Classes = append(s.Classes, c)
	return c, nil
}

func (s *Schema) axes(c *Class, names []string) (axes []axis, err error) {
	var available []*fom.Dimension
	if c.Object != nil {
		available = c.Object.Dimensions()
	} else {
		available = c.Interaction.Dimensions()
	}
	if len(names) > maxDimensions {
		return nil, fmt.Errorf("it gives %s %d dimensions; the limit is %d", c.name, len(names), maxDimensions)
	}
	for position, name := range names {
		d, err := s.FOM.Dimension(name)
		switch {
		case err != nil:
			return nil, err
		case !slices.Contains(available, d):
			return nil, fmt.Errorf("%s lacks the dimension %s; add it to the class in the FOM", c.name, name)
		case slices.Index(names, name) < position:
			return nil, fmt.Errorf("it gives %s the dimension %s twice; remove one", c.name, name)
		case !slices.Contains(s.Dimensions, d):
			s.Dimensions = append(s.Dimensions, d)
		}
		axes = append(axes, axis{position, slices.Index(s.Dimensions, d)})
	}
	slices.SortFunc(axes, func(a, b axis) int { return cmp.Compare(a.dimension, b.dimension) })
	return axes, nil
}
