package plan

// Range is a block of entities. A run numbers its entities from 0, group
// after group; its groups tile that numbering, and so do its federates.
type Range struct {
	First    uint32 `json:"first"`
	Entities uint32 `json:"entities"`
}

// End is the entity after the last.
func (r Range) End() uint32 { return r.First + r.Entities }

// Contains reports whether the entity is in the range.
func (r Range) Contains(entity uint32) bool { return entity-r.First < r.Entities }

// Intersect returns the entities that both ranges hold.
func (r Range) Intersect(o Range) Range {
	first := max(r.First, o.First)
	return Range{First: first, Entities: max(first, min(r.End(), o.End())) - first}
}

// Block returns the i-th of n contiguous parts of r, as equal as can be.
func (r Range) Block(i, n int) Range {
	edge := func(i int) uint32 { return uint32(uint64(r.Entities) * uint64(i) / uint64(n)) }
	return Range{First: r.First + edge(i), Entities: edge(i+1) - edge(i)}
}
