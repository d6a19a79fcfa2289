package fom

import (
	"fmt"
	"strconv"
	"sync"

	"github.com/p2pfed/p2pfed/internal/fom/datatype"
	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// hierarchy is the tree of object classes or that of interaction classes.
type hierarchy struct {
	root    string
	classes directory[class]
	members directory[member] // by memberKey
}

func (h *hierarchy) find(name string) (*class, error) {
	return h.classes.find(omt.Qualify(h.root, name))
}

// class is what object and interaction classes share. It lists only its own
// members, or a deep and wide hierarchy would take memory beyond all proportion.
type class struct {
	delivery
	hierarchy *hierarchy
	name      string
	handle    uint64
	parent    *class
	own       []*member
	directed  []*class

	layoutOnce sync.Once
	all        []*member
	fields     *datatype.Fields
}

// member is an attribute or a parameter.
type member struct {
	delivery
	class    *class
	name     string
	handle   uint64
	dataType *datatype.Type
}

// memberKey stays short however long the class's name is.
func (c *class) memberKey(name string) string { return strconv.FormatUint(c.handle, 36) + "." + name }

func (c *class) isA(other *class) bool {
	for c != nil && (other == nil || c.handle != other.handle) {
		c = c.parent
	}
	return c != nil
}

// layout returns all members, those of the root first.
func (c *class) layout() ([]*member, *datatype.Fields) {
	c.layoutOnce.Do(func() {
		c.all = c.members()
		c.fields = datatype.NewFields(convert(c.all, func(m *member) datatype.Field { return datatype.Field{Name: m.name, Type: m.dataType} }))
	})
	return c.all, c.fields
}

func (c *class) members() []*member {
	if c == nil {
		return nil
	}
	return append(c.parent.members(), c.own...)
}

func (c *class) member(name string) (*member, error) {
	for above := c; above != nil; above = above.parent {
		if m := c.hierarchy.members.byName[above.memberKey(name)]; m != nil {
			return m, nil
		}
	}
	return nil, notFound(c.name, c.hierarchy.members.what, name, convert(c.members(), func(m *member) string { return m.name }))
}

func (c *class) memberOf(handle uint64) (*member, bool) {
	if m, found := c.hierarchy.members.of(handle); found && c.isA(m.class) {
		return m, true
	}
	return nil, false
}

// dimensionsWith returns those of the class, its superclasses and the members.
func (c *class) dimensionsWith(members ...*member) []*Dimension {
	var list []*Dimension
	for _, m := range members {
		list = append(list, m.dimensions...)
	}
	for ; c != nil; c = c.parent {
		list = append(list, c.dimensions...)
	}
	return sortedSet(list)
}

func encodeMembers[H ~uint64](c *class, value any) (map[H][]byte, error) {
	members, fields := c.layout()
	values := map[H][]byte{}
	if err := fields.EncodeEach(value, func(i int, data []byte) { values[H(members[i].handle)] = data }); err != nil {
		return nil, c.wrap(err)
	}
	return values, nil
}

func decodeMembers[H ~uint64](c *class, values map[H][]byte, pointer any) error {
	members, fields := c.layout()
	return c.wrap(fields.DecodeEach(func(i int) ([]byte, bool) {
		data, found := values[H(members[i].handle)]
		return data, found
	}, pointer))
}

func (c *class) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", c.name, err)
}
