package fom

// ObjectClass is an object class of a [Model].
type ObjectClass class

// Name returns the qualified name, from HLAobjectRoot.
func (c *ObjectClass) Name() string { return c.name }

// Handle returns the class's handle.
func (c *ObjectClass) Handle() ObjectClassHandle { return ObjectClassHandle(c.handle) }

// Parent returns the superclass, or nil for the root.
func (c *ObjectClass) Parent() *ObjectClass { return (*ObjectClass)(c.parent) }

// IsA reports whether c is other or a subclass of it, even in another [Model].
func (c *ObjectClass) IsA(other *ObjectClass) bool { return (*class)(c).isA((*class)(other)) }

// Attributes returns the inherited attributes, from the root down, and then the class's own.
func (c *ObjectClass) Attributes() []*Attribute {
	return convert((*class)(c).members(), func(m *member) *Attribute { return (*Attribute)(m) })
}

// Attribute finds an own or inherited attribute by its name.
func (c *ObjectClass) Attribute(name string) (*Attribute, error) {
	m, err := (*class)(c).member(name)
	return (*Attribute)(m), err
}

// AttributeOf finds an own or inherited attribute by its handle.
func (c *ObjectClass) AttributeOf(handle AttributeHandle) (*Attribute, bool) {
	m, found := (*class)(c).memberOf(uint64(handle))
	return (*Attribute)(m), found
}

// Dimensions returns the dimensions that are available to any of the attributes.
func (c *ObjectClass) Dimensions() []*Dimension {
	return (*class)(c).dimensionsWith((*class)(c).members()...)
}

// AttributeDimensions returns the dimensions that are available to one attribute:
// its own, and those that 1516-2025 gives to the class or a superclass.
func (c *ObjectClass) AttributeDimensions(a *Attribute) []*Dimension {
	return (*class)(c).dimensionsWith((*member)(a))
}

// DirectedInteractions returns the interaction classes that may be sent to an
// instance, inherited ones included.
func (c *ObjectClass) DirectedInteractions() []*InteractionClass {
	var list []*InteractionClass
	for ; c != nil; c = c.Parent() {
		list = append(list, convert(c.directed, asInteraction)...)
	}
	return sortedSet(list)
}

// Encode encodes each field of a struct, or each entry of a map, as the
// attribute of that name. It leaves out nil pointers. See [DataType.Encode].
func (c *ObjectClass) Encode(value any) (map[AttributeHandle][]byte, error) {
	return encodeMembers[AttributeHandle]((*class)(c), value)
}

// Decode stores the values in the struct or map that pointer points to, and
// leaves its other fields as they are. It skips values that have no field.
func (c *ObjectClass) Decode(values map[AttributeHandle][]byte, pointer any) error {
	return decodeMembers((*class)(c), values, pointer)
}

// AttributesOf returns the attributes that a struct has fields for, or all for a map.
func (c *ObjectClass) AttributesOf(value any) ([]AttributeHandle, error) {
	members, fields := (*class)(c).layout()
	matched, err := fields.Matched(value)
	return convert(matched, func(i int) AttributeHandle { return AttributeHandle(members[i].handle) }), (*class)(c).wrap(err)
}

// Attribute is an attribute of an object class and of all its subclasses.
type Attribute member

// Name returns the attribute's name.
func (a *Attribute) Name() string { return a.name }

// Handle returns the attribute's handle.
func (a *Attribute) Handle() AttributeHandle { return AttributeHandle(a.handle) }

// Class returns the class that declares the attribute.
func (a *Attribute) Class() *ObjectClass { return (*ObjectClass)(a.class) }

// DataType returns the attribute's type. If no module gives one, it is "NA",
// which takes bytes as they are.
func (a *Attribute) DataType() *DataType { return (*DataType)(a.dataType) }

// Order returns the declared order, or else [Receive].
func (a *Attribute) Order() Order { return a.order }

// Transportation returns the declared transportation type, or else HLAreliable.
func (a *Attribute) Transportation() *Transportation { return a.transportation }
