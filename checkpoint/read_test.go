package checkpoint

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestAReaderGetsWhatAWriterStored(t *testing.T) {
	b := newTestEnv(t).newBlocks()
	w := &writer{blocks: b, recordBlock: 4}
	r := &reader{fetch: func(name cid.CID, _ []wire.NodeID, done func([]byte, error)) { done(b.read(name), nil) }}
	large := make([]byte, 2*maxBlock)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large) // never fails
	var stream Records
	w.addRecords(&stream, []byte("012"))
	c := pool.Checkpoint{Manifest: w.addManifest(manifest{
		state: w.addPages(w.addState([]byte("small"), nil, large)), records: w.addPages(w.addRecords(&stream, []byte("345"))),
	})}

	var state []byte
	var records Records
	r.state(c, func(got []byte, _ error) { state = got })
	r.records(c, func(got Records, _ error) { records = got })
	if !bytes.Equal(state, append([]byte("small"), large...)) {
		t.Errorf("the state has %d bytes", len(state))
	}
	if len(records.Full) != 1 || string(b.read(records.Full[0])) != "0123" || string(records.Tail) != "45" {
		t.Errorf("the records are %+v", records)
	}
}
