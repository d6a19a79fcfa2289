package faults

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// mixerCases were computed by a separate implementation of the model.
var mixerCases = []struct {
	params          string
	until           int
	events, records uint64
	last            string
	// nodes is the size of the pool for each mode. Without lookahead a large one is slow.
	nodes [3]int
}{
	{"entities: 4, tokens: 1, seed: 7, min_delay: 1, spread: 3, emit_every: 1", 4, 6, 6,
		`{"time":3,"entity":0,"data":{"count":2,"hash":"1ddd32c4e0b7d4ae"}}`, [3]int{5, 5, 4}},
	{"entities: 64, tokens: 2, seed: 1, min_delay: 0, spread: 4", 500, 42_886, 12,
		`{"time":462,"entity":58,"data":{"count":630,"hash":"4509d5730ffe6000"}}`, [3]int{3, 2, 2}},
	{"entities: 256, tokens: 4, seed: 2, min_delay: 1, spread: 8, work: 3", 1000, 227_766, 60,
		`{"time":979,"entity":248,"data":{"count":850,"hash":"63d831f22b41c000"}}`, [3]int{1, 4, 3}},
}

// Each case runs once in each mode, or in a soak on every size of pool.
func TestMixerGivesItsKnownValuesAsThePoolGrows(t *testing.T) {
	long(t)
	l := startLab(t, 1, testnet.Config{})
	for size := 1; size <= 5; size++ {
		if size > 1 {
			_, err := l.Add(l.context())
			check(t, err)
		}
		for m, mode := range []string{"sequential", conservative, optimistic} {
			for _, c := range mixerCases {
				if c.nodes[m] != size && !testmode.IsSoak() {
					continue
				}
				text := fmt.Appendf(nil, "until: %d\nfederates: [{model: mixer, count: %d, params: {%s}}]", c.until, size+m/2, c.params)
				id, err := l.client(l.Nodes()[0]).Submit(l.context(), node.Scenario{File: "mixer.yaml", Text: text, Sync: mode})
				check(t, err)
				out, s := l.results(l.Nodes()[size-1], id)
				if s.State != node.Done || s.EventsCommitted != c.events || s.Records != c.records || !bytes.HasSuffix(out, []byte(c.last+"\n")) {
					t.Errorf("%s on %d nodes:\n%s\ngave %+v and\n%s", mode, size, text, s, out)
				}
			}
		}
	}
}
