package fom

// InteractionClass is an interaction class of a [Model].
type InteractionClass class

func asInteraction(c *class) *InteractionClass { return (*InteractionClass)(c) }

// Name returns the qualified name, from HLAinteractionRoot.
func (c *InteractionClass) Name() string { return c.name }

// Handle returns the class's handle.
func (c *InteractionClass) Handle() InteractionClassHandle { return InteractionClassHandle(c.handle) }

// Parent returns the superclass, or nil for the root.
func (c *InteractionClass) Parent() *InteractionClass { return asInteraction(c.parent) }

// IsA reports whether c is other or a subclass of it, even in another [Model].
func (c *InteractionClass) IsA(other *InteractionClass) bool { return (*class)(c).isA((*class)(other)) }

// Order returns the declared order, or else [Receive].
func (c *InteractionClass) Order() Order { return c.order }

// Transportation returns the declared transportation type, or else HLAreliable.
func (c *InteractionClass) Transportation() *Transportation { return c.transportation }

// Dimensions returns the available dimensions, inherited ones included.
func (c *InteractionClass) Dimensions() []*Dimension { return (*class)(c).dimensionsWith() }

// Parameters returns the inherited parameters, from the root down, and then the class's own.
func (c *InteractionClass) Parameters() []*Parameter {
	return convert((*class)(c).members(), func(m *member) *Parameter { return (*Parameter)(m) })
}

// Parameter finds an own or inherited parameter by its name.
func (c *InteractionClass) Parameter(name string) (*Parameter, error) {
	m, err := (*class)(c).member(name)
	return (*Parameter)(m), err
}

// ParameterOf finds an own or inherited parameter by its handle.
func (c *InteractionClass) ParameterOf(handle ParameterHandle) (*Parameter, bool) {
	m, found := (*class)(c).memberOf(uint64(handle))
	return (*Parameter)(m), found
}

// Encode is [ObjectClass.Encode] for parameters.
func (c *InteractionClass) Encode(value any) (map[ParameterHandle][]byte, error) {
	return encodeMembers[ParameterHandle]((*class)(c), value)
}

// Decode is [ObjectClass.Decode] for parameters.
func (c *InteractionClass) Decode(values map[ParameterHandle][]byte, pointer any) error {
	return decodeMembers((*class)(c), values, pointer)
}

// Parameter is a parameter of an interaction class and of all its subclasses.
type Parameter member

// Name returns the parameter's name.
func (p *Parameter) Name() string { return p.name }

// Handle returns the parameter's handle.
func (p *Parameter) Handle() ParameterHandle { return ParameterHandle(p.handle) }

// DataType is [Attribute.DataType] for a parameter.
func (p *Parameter) DataType() *DataType { return (*DataType)(p.dataType) }
