package ddm

import (
	"slices"
	"testing"
)

// Nodes must agree on the names.
func TestTheNameOfATopic(t *testing.T) {
	if got := (Class{Federation: 9, Kind: 1, Handle: 2}).Topic(Region{{3, 4, 8}}); got != "p2pfed/data/1/9/761100bb96af1a7cacad8559" {
		t.Error(got)
	}
}

func TestAFederateListensOnItsCellsUpToALimit(t *testing.T) {
	c, r := Class{Federation: 1}, Region{{1, 10, 50}, {2, 10, 50}}
	topics := c.AppendTopics(c.AppendTopics(nil, r), r)
	if cells := r.Cells(); !slices.EqualFunc(topics, cells, func(name string, cell Region) bool { return name == c.Topic(cell) }) {
		t.Errorf("%d topics for %d cells", len(topics), len(cells))
	}
	for c.Handle = range 100 {
		topics = c.AppendTopics(topics, r)
	}
	if len(topics) != MaxFederateTopics {
		t.Errorf("it listens on %d topics", len(topics))
	}
}
