package fom

import (
	"cmp"
	"math"

	"github.com/p2pfed/p2pfed/internal/fom/datatype"
	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// build turns the names of the merged module, all of which are defined, into
// pointers and handles.
func (m *Model) build() (err error) {
	if m.types, err = datatype.Build(m.merged.Types); err != nil {
		return err
	}
	m.dimensions, m.transportations = newDirectory[Dimension]("dimension"), newDirectory[Transportation]("transportation type")
	for _, declared := range m.merged.Dimensions {
		d := &Dimension{declared, handleOf(declared.Name.Text)}
		if err := m.dimensions.add(d.Name(), declared.Name, d.handle, d); err != nil {
			return err
		}
	}
	standard := map[string]TransportationHandle{omt.Reliable: Reliable, omt.BestEffort: BestEffort}
	for _, e := range m.merged.Transportations {
		name := e.Name.Text
		t := &Transportation{name, cmp.Or(standard[name], TransportationHandle(handleOf(name)&math.MaxUint32)), e.Value.Text == "Yes"}
		if err := m.transportations.add(name, e.Name, uint64(t.handle), t); err != nil {
			return err
		}
	}
	// Interactions come first, because object classes name the directed ones.
	m.interactions = hierarchy{omt.InteractionRoot, newDirectory[class]("interaction class"), newDirectory[member]("parameter")}
	m.objects = hierarchy{omt.ObjectRoot, newDirectory[class]("object class"), newDirectory[member]("attribute")}
	if err := m.buildClasses(&m.interactions, m.merged.Interactions); err != nil {
		return err
	}
	return m.buildClasses(&m.objects, m.merged.Objects)
}

func (m *Model) buildClasses(h *hierarchy, classes []omt.Class) error {
	for _, declared := range classes {
		c := &class{
			hierarchy: h,
			name:      declared.Name.Text,
			handle:    handleOf(declared.Name.Text),
			parent:    h.classes.byName[declared.Parent()],
			delivery:  m.delivery(declared.Transportation, declared.Order, declared.Dimensions),
			directed:  convert(declared.Directed, func(w omt.Word) *class { return m.interactions.classes.byName[w.Text] }),
		}
		if err := h.classes.add(c.name, declared.Name, c.handle, c); err != nil {
			return err
		}
		for _, d := range declared.Members {
			member := &member{
				class:    c,
				name:     d.Name.Text,
				handle:   handleOf(c.name + "\n" + d.Name.Text), // no name holds a line feed
				dataType: cmp.Or(m.types[d.Type.Text], datatype.Untyped),
				delivery: m.delivery(d.Transportation, d.Order, d.Dimensions),
			}
			if err := h.members.add(c.memberKey(member.name), d.Name, member.handle, member); err != nil {
				return err
			}
			c.own = append(c.own, member)
		}
	}
	return nil
}

func (m *Model) delivery(transportation, order omt.Word, dimensions []omt.Word) delivery {
	d := delivery{
		transportation: m.transportations.byName[cmp.Or(transportation.Text, omt.Reliable)],
		order:          Receive,
		dimensions:     convert(dimensions, func(w omt.Word) *Dimension { return m.dimensions.byName[w.Text] }),
	}
	if order.Text == omt.TimeStamp {
		d.order = TimeStamp
	}
	return d
}
