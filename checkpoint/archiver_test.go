package checkpoint

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestAnArchiverProposesAVolumeWithAnEntryForAnEndedRun(t *testing.T) {
	e := newTestEnv(t)
	e.state.Members = e.state.Members[:1] // so that it is this node's turn
	run := e.state.Runs[0]
	run.ID, run.End = "ended", &pool.End{}
	b := e.newBlocks()
	r := &reader{fetch: newFetcher(&e.env, b, nil).fetch}
	a := &archiver{env: &e.env, blocks: b, writer: &writer{blocks: b, recordBlock: maxBlock}, reader: r, after: 1}
	a.startIfDue()
	a.write()
	b.sweep()
	a.proposeVolume()
	if len(e.proposed) != 1 || len(e.proposed[0].AddVolume.Items) != 1 {
		t.Fatalf("it proposes %+v", e.proposed)
	}
	var data []byte
	c := e.proposed[0].AddVolume
	r.entry(pool.Checkpoint{Manifest: c.Manifest}, c.Items[0], func(got []byte, _ error) { data = got })
	entry, err := DecodeEntry(data)
	if err != nil {
		t.Fatal(err)
	}
	if alone, err := pool.Decode(entry.Description); err != nil || alone.Run("ended") == nil {
		t.Errorf("the entry has %s, %v", entry.Description, err)
	}
}
