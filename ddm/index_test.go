package ddm

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

type entry struct {
	region Region
	value  int
}

func TestIndexAgreesWithBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var index, twin Index[int]
		var entries []entry
		// Few regions, so that entries repeat and bags outgrow smallBag.
		regions := rapid.SampledFrom(rapid.SliceOfN(anyRegion, 1, 40).Draw(t, "regions"))
		values := rapid.IntRange(0, 30)
		remove := func(e entry) {
			index.Remove(e.region, e.value)
			twin.Remove(e.region, e.value)
			if i := slices.IndexFunc(entries, func(o entry) bool {
				return o.value == e.value && slices.Equal(o.region, e.region)
			}); i >= 0 {
				entries = slices.Delete(entries, i, i+1)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				for range 5 {
					e := entry{regions.Draw(t, "region"), values.Draw(t, "value")}
					reused := slices.Clone(e.region)
					index.Add(reused, e.value)
					clear(reused)
					twin.Add(e.region, e.value)
					entries = append(entries, e)
				}
			},
			"remove": func(t *rapid.T) {
				if len(entries) == 0 {
					t.Skip()
				}
				remove(rapid.SampledFrom(entries).Draw(t, "entry"))
			},
			"remove any": func(t *rapid.T) { remove(entry{regions.Draw(t, "region"), values.Draw(t, "value")}) },
			"": func(t *rapid.T) {
				query := anyRegion.Draw(t, "query")
				var want []int
				for _, e := range entries {
					if overlapByDefinition(e.region, query) {
						want = append(want, e.value)
					}
				}
				slices.Sort(want)
				if got := slices.Sorted(index.Overlapping(query)); !slices.Equal(got, want) || index.Len() != len(entries) {
					t.Fatalf("got %v of %d, want %v of %d", got, index.Len(), want, len(entries))
				}
				var half []int
				for v := range index.Overlapping(query) {
					if len(half) == len(want)/2 {
						break
					}
					half = append(half, v)
				}
				if order := slices.Collect(twin.Overlapping(query)); !slices.Equal(half, order[:len(half)]) {
					t.Fatalf("the same calls give the orders %v and %v", half, order)
				}
			},
		})
		for len(entries) > 0 {
			remove(entries[0])
		}
		if index.Len() != 0 || len(index.shapes)+len(index.having)+len(index.all.items) != 0 {
			t.Fatalf("an emptied index holds %+v", index)
		}
	})
}

// mixedRegion draws points, small and huge boxes, one much-repeated box, and
// boxes with other dimensions, in a world 2^20 wide.
func mixedRegion(random *rand.Rand) Region {
	box := func(extent uint64) Region {
		x, y := random.Uint64N(1<<20), random.Uint64N(1<<20)
		return Region{{1, x, x + extent}, {2, y, y + extent}}
	}
	switch kind := random.IntN(1000); {
	case kind == 0:
		return box(1 << (16 + random.IntN(40)))
	case kind < 100:
		return Region{{1, 5, 9}, {2, 5, 9}}
	case kind < 200:
		return append(box(500), Range{3, 0, 1 + random.Uint64N(4)})
	case kind < 300:
		return Region{{4, random.Uint64N(100), 100}}
	case kind < 600:
		return box(1)
	}
	return box(1 + random.Uint64N(2000))
}

func mixedIndex(size int) (*Index[int], []Region) {
	random := rand.New(rand.NewPCG(1, 1))
	index, regions := new(Index[int]), make([]Region, size)
	for i := range regions {
		regions[i] = mixedRegion(random)
		index.Add(regions[i], i)
	}
	return index, regions
}

// opened counts the nodes that search looks into.
func opened(t *trie[int], r Region) int {
	if t == nil || !t.box.Overlaps(r) {
		return 0
	}
	return 1 + opened(t.children[0], r) + opened(t.children[1], r)
}

func TestQueryWorkFollowsTheAnswer(t *testing.T) {
	index, _ := mixedIndex(100_000)
	for name, query := range map[string]Region{
		"point":         {{1, 300_000, 300_001}, {2, 700_000, 700_001}},
		"box":           {{1, 500_000, 560_000}, {2, 500_000, 560_000}},
		"huge and bare": {{1, 1 << 60, 1 << 63}, {2, 0, 1 << 63}},
		"one dimension": {{2, 300_000, 301_000}},
	} {
		work, answer := 0, len(slices.Collect(index.Overlapping(query)))
		for _, s := range index.all.items {
			work += opened(s.value.root, query)
		}
		if work > 200+20*answer {
			t.Errorf("%s: %d nodes for %d entries", name, work, answer)
		}
	}
}

func BenchmarkIndex(b *testing.B) {
	const size = 100_000
	index, regions := mixedIndex(size)
	b.Run("query", func(b *testing.B) {
		random, found := rand.New(rand.NewPCG(2, 2)), 0
		for b.Loop() {
			x, y := random.Uint64N(1<<20), random.Uint64N(1<<20)
			for range index.Overlapping(Region{{1, x, x + 5000}, {2, y, y + 5000}}) {
				found++
			}
		}
		b.ReportMetric(float64(found)/float64(b.N), "found/op")
	})
	b.Run("remove and add", func(b *testing.B) {
		for i := 0; b.Loop(); i = (i + 1) % size {
			index.Remove(regions[i], i)
			index.Add(regions[i], i)
		}
	})
	b.Run("remove and add, all in one region", func(b *testing.B) {
		var same Index[int]
		for i := range size {
			same.Add(regions[0], i)
		}
		for i := 0; b.Loop(); i = (i + 1) % size {
			same.Remove(regions[0], i)
			same.Add(regions[0], i)
		}
	})
}
