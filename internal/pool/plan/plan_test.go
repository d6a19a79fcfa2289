package plan

import (
	"testing"

	"pgregory.net/rapid"
)

func TestBlocksTileARangeEvenly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := Range{Entities: rapid.Uint32Range(1, MaxEntities).Draw(t, "entities")}
		n := rapid.IntRange(1, MaxFederates).Draw(t, "federates")
		var p Plan
		next, least := whole.First, whole.Entities/uint32(n)
		for i := range n {
			block := whole.Block(i, n)
			if block.First != next || block.Entities < least || block.Entities > least+1 {
				t.Fatalf("block %d is %+v, want about %d from %d", i, block, least, next)
			}
			next = block.End()
			p.Federates, p.Groups = append(p.Federates, Federate{Range: block}), append(p.Groups, Group{Range: block})
		}
		entity := rapid.Uint32Max(whole.End()-1).Draw(t, "entity")
		if next != whole.End() || !p.Federates[p.FederateOf(entity)].Contains(entity) || !p.Groups[p.GroupOf(entity)].Contains(entity) {
			t.Fatalf("the blocks end at %d, and the entity is in federate %d", next, p.FederateOf(entity))
		}
	})
}

func TestIntersect(t *testing.T) {
	ranges := []Range{{0, 0}, {0, 3}, {2, 4}, {3, 1}, {4, 0}, {6, 2}}
	for _, a := range ranges {
		for _, b := range ranges {
			for entity := range uint32(10) {
				if both := a.Intersect(b); both.Contains(entity) != (a.Contains(entity) && b.Contains(entity)) {
					t.Errorf("%v and %v give %v, which is wrong about entity %d", a, b, both, entity)
				}
			}
		}
	}
}
