package checkpoint

import (
	"bytes"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func FuzzIndex(f *testing.F) {
	names := []cid.CID{cid.Of([]byte("a")), cid.Of([]byte("b"))}
	f.Add(manifest{state: names, records: names[:1]}.encode())
	f.Add(encodePage(names))
	f.Fuzz(func(t *testing.T, block []byte) {
		if names, err := decodePage(block); err == nil && !bytes.Equal(encodePage(names), block) {
			t.Fatalf("as a page it gives %v", names)
		}
		m, err := decodeManifest(block)
		if err != nil {
			return
		}
		if again, err := decodeManifest(m.encode()); err != nil || !slices.Equal(again.state, m.state) || !slices.Equal(again.records, m.records) {
			t.Fatalf("%v comes back as %v, %v", m, again, err)
		}
	})
}

// FuzzMessage checks that no message keeps the next round from becoming stable.
func FuzzMessage(f *testing.F) {
	name := cid.Of([]byte("before"))
	for _, kind := range []byte{kindWant, kindBlock, kindMissing} {
		f.Add(append([]byte{kind}, name[:]...))
	}
	for _, kind := range []byte{kindHold, kindHeld, kindReport} {
		for federate := range 2 {
			s := slot{Federation: testRun, Round: pool.Round{Epoch: testRun + 2, Number: 7}, Federate: federate, Manifest: name}
			f.Add(append([]byte{kind}, encode(report{slot: s})...))
		}
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		p := newTestPool(t, memoryDisks(2)...)
		p.save([]byte("before"), "")
		p.stores[0].Receive(2, message)
		p.pass(2)
		p.save([]byte("after"), "")
	})
}
