package checkpoint

import (
	"bytes"
	"compress/flate"
	"errors"
	"flag"
	"fmt"
	"maps"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

var endedRuns = flag.Int("runs", 2000, "the number of ended runs whose cost is counted")

func runID(n int) string { return fmt.Sprintf("%010d", n) }

// recordsOf gives every eighth run full blocks, which a test pool cuts at 16 bytes.
func recordsOf(n int) string {
	if n%8 == 0 {
		return runID(n) + " has" + runID(n) + " three blocks"
	}
	return runID(n)
}

// finish takes a run of one federate from its submission to its end.
func (p *testPool) finish(n int) { p.finishWith(n, recordsOf(n)) }

func (p *testPool) finishWith(n int, records string) {
	p.apply(pool.Command{Submit: &pool.Submit{Run: runID(n), Plan: &plan.Plan{Federates: make([]plan.Federate, 1)}, After: p.state.Index}})
	target := pool.Target{Federation: p.state.Index}
	p.apply(pool.Command{Place: &pool.Place{Target: target, Epoch: p.state.Index, Hosts: []wire.NodeID{1}}})
	in := pool.Incarnation{Target: target, Since: p.state.Index}
	p.stores[0].Host(in, p)
	p.stores[0].Save(Capture{Incarnation: in, Round: pool.Round{Epoch: in.Since, Number: 1}, Floor: vtime.End, Records: []byte(records)})
	p.actors.Run()
	if _, ended := p.state.Lookup(runID(n)); !ended {
		p.t.Fatalf("run %d has not ended", n)
	}
}

// archivedPool has the runs from 0 to n-1 in one volume.
func archivedPool(t *testing.T, n, nodes int) *testPool {
	p := newTestPool(t, memoryDisks(nodes)...)
	for i := range n {
		p.finish(i)
	}
	p.archiveAtOnce()
	p.pass(2)
	if a := p.state.Archive; a.Runs != n || len(a.Volumes) != 1 {
		t.Fatalf("the archive is %+v", a)
	}
	return p
}

func (p *testPool) archiveAtOnce() {
	for _, s := range p.stores {
		s.archiver.after = 1
	}
}

// read returns an archived run's records, through a node.
func (p *testPool) read(through wire.NodeID, n int) (records string, err error) {
	s := p.stores[through-1]
	await := func(ask func(func([]byte, error))) (data []byte) {
		answered := false
		ask(func(d []byte, e error) { data, err, answered = d, errors.Join(err, e), true })
		for p.actors.Run(); !answered; {
			p.pass(1)
		}
		return data
	}
	volume, item := p.state.Archive.Find(runID(n))
	if volume == nil {
		return "", errors.New("it is not archived")
	}
	data := await(func(done func([]byte, error)) { s.Entry(volume, item, done) })
	if err != nil {
		return "", err
	}
	entry, err := DecodeEntry(data)
	for _, r := range entry.Records {
		for _, name := range r.Full {
			records += string(await(func(done func([]byte, error)) { s.Fetch(name, volume.Files.Holders, done) }))
		}
		records += string(r.Tail)
	}
	return records, err
}

func (p *testPool) wantRecords(through wire.NodeID, runs ...int) {
	p.t.Helper()
	for _, n := range runs {
		if got, err := p.read(through, n); got != recordsOf(n) || err != nil {
			p.t.Errorf("node %d gives %q, %v for run %d", through, got, err, n)
		}
	}
}

func (p *testPool) remove(n int) {
	federation, _ := p.state.Lookup(runID(n))
	p.apply(pool.Command{Remove: &pool.Target{Federation: federation}})
}

func (p *testPool) holders() []wire.NodeID { return p.state.Archive.Volumes[0].Files.Holders }

func (p *testPool) disk(id wire.NodeID) fake.Disk { return p.disks[id-1].(fake.Disk) }

func TestAnEndedRunCostsLittleMemoryAndNoWork(t *testing.T) {
	p := newTestPool(t, memoryDisks(4)...)
	ended := 0
	// work returns the bytes that are allocated for each of some more runs.
	work := func(runs int) float64 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for range runs {
			p.finish(ended)
			if ended++; ended%10 == 0 {
				p.pass(1)
			}
		}
		runtime.ReadMemStats(&after)
		return float64(after.TotalAlloc-before.TotalAlloc) / float64(runs)
	}
	work(pool.DefaultArchiveAfter)
	early := work(500)
	work(*endedRuns - ended - 500)
	late := work(500)
	snapshot := len(p.state.Encode())
	t.Logf("a run allocates %.0f kB at first and %.0f kB after %d; the snapshot has %d kB", early/1e3, late/1e3, ended, snapshot/1e3)
	if late > 1.2*early || len(p.state.Runs) > pool.DefaultArchiveAfter+10 || snapshot > 200_000+60*ended {
		t.Errorf("the cost grows: the state has %d runs", len(p.state.Runs))
	}
	for i, s := range p.stores {
		// These are all that a step or a reconciliation goes through.
		if n := len(s.holdings.incomplete) + len(s.holdings.marked) + len(s.holdings.releasable) + len(s.pins.all) + len(s.fetcher.needs) + len(s.hosted.all) + len(s.blocks.orphans); n > 10 {
			t.Errorf("idle, node %d looks at %d things", i+1, n)
		}
		if len(s.blocks.have) > 1000+ended*3/2 || len(s.holdings.byManifest) > pool.DefaultArchiveAfter+10+ended/50 {
			t.Errorf("node %d indexes %d blocks of %d checkpoints", i+1, len(s.blocks.have), len(s.holdings.byManifest))
		}
	}

	// The loss of a node takes an entry of the log for each volume, and not for each run.
	before := p.state.Index
	p.kill(1)
	p.pass(2 * repeatEvery)
	if entries := int(p.state.Index - before); entries > 2*(pool.DefaultArchiveAfter+len(p.state.Archive.Volumes)) {
		t.Errorf("restoring the copies takes %d entries", entries)
	}
	p.kill(2)
	p.kill(3)
	p.start(4)
	p.wantRecords(4, 0, 1, ended/2, ended-300)
}

func TestArchivedBlocksAreScannedAndRepaired(t *testing.T) {
	p := archivedPool(t, 9, 3)
	sound := maps.Clone(p.disk(2))
	for key := range sound {
		p.disk(2)[key] = []byte("rot")
	}
	p.stores[1].blocks.unscrubbed, p.stores[1].blocks.scrubAt = nil, 0
	p.pass(2 * len(sound))
	if !maps.EqualFunc(p.disk(2), sound, bytes.Equal) || p.events[trace.BlockRepaired] != len(sound) {
		t.Errorf("%d of %d blocks are repaired", p.events[trace.BlockRepaired], len(sound))
	}
}

func TestALostBlockCostsOnlyItsOwnRun(t *testing.T) {
	p := archivedPool(t, 9, 4)
	for _, id := range p.holders() {
		p.disk(id).Delete(blockKey(cid.Of([]byte(recordsOf(0)[:16]))))
	}
	old := p.holders()
	p.kill(old[0])
	p.pass(4 * fetchTimeout)
	if len(p.holders()) != pool.Copies+1 {
		t.Fatalf("the volume's holders are %v", p.holders())
	}
	p.kill(old[1])
	p.kill(old[2])
	p.wantRecords(p.holders()[3], 1, 8)
	if _, err := p.read(p.holders()[3], 0); err == nil {
		t.Error("a run that has lost a block is read")
	}
}

func TestRemovingAnArchivedRunFreesItsBlocksOnAFullDisk(t *testing.T) {
	p := archivedPool(t, 9, 1)
	s, keys := p.stores[0], len(p.disk(1))
	s.space.full, s.space.fullUntil = errors.New("it is full"), 1<<30
	p.remove(0)
	p.pass(1)
	if freed := keys - len(p.disk(1)); freed != 3 {
		t.Errorf("%d blocks are freed, want an entry and two of records", freed)
	}
	p.start(1)
	p.wantRecords(1, 1, 8)
	for n := 1; n < 9; n++ {
		p.remove(n)
	}
	p.pass(1)
	if len(p.disk(1)) > 0 || len(p.state.Archive.Volumes) > 0 {
		t.Errorf("%d keys are left of %+v", len(p.disk(1)), p.state.Archive)
	}
}

func TestAVolumeThatACrashHasLostIsWrittenAgain(t *testing.T) {
	p := newTestPool(t, memoryDisks(1)...)
	p.finish(0)
	p.archiveAtOnce()
	p.delaying = true
	p.pass(1)
	p.start(1) // which frees the volume's blocks, since nothing lists them yet
	p.pass(1)
	p.delaying = false
	p.propose(p.delayed[0])
	p.actors.Run()
	if p.state.Archive.Draft() == nil || p.state.Run(runID(0)) == nil {
		t.Fatalf("the run depends on a volume that nobody has: %+v", p.state.Archive)
	}
	p.archiveAtOnce()
	p.pass(2)
	p.wantRecords(1, 0)
}

func TestARunThatCannotBeReadHoldsNoOtherBack(t *testing.T) {
	p := newTestPool(t, memoryDisks(1)...)
	p.finish(1)
	p.finish(2)
	p.disk(1).Delete(blockKey(cid.Of([]byte(recordsOf(1)))))
	p.archiveAtOnce()
	p.pass(3 * retryAfter)
	p.wantRecords(1, 2)
	if p.state.Run(runID(1)) == nil || p.events[trace.NotArchived] != 1 {
		t.Errorf("the damaged run has left the state, or was reported %d times", p.events[trace.NotArchived])
	}
}

func TestArchivingGivesUpNoCopyOnAFullNode(t *testing.T) {
	p := newTestPool(t, memoryDisks(3)...)
	p.finish(1)
	p.apply(pool.Command{Arrive: &pool.Arrive{Node: 3, Profile: pool.Profile{Full: "it is full"}}})
	p.finish(2)
	p.archiveAtOnce()
	p.pass(2)
	p.wantRecords(1, 2)
	if p.state.Run(runID(1)) == nil {
		t.Error("a run with three copies is archived with two")
	}
}

func TestNoNodeGathersMoreThanAVolume(t *testing.T) {
	p := newTestPool(t, memoryDisks(1)...)
	for n, blocks := range []int{volumeBlocks + 100, volumeBlocks - 100, volumeBlocks - 100, volumeBlocks - 100} {
		var records strings.Builder
		for block := range blocks {
			fmt.Fprintf(&records, "%8d%8d", n, block)
		}
		p.finishWith(n, records.String())
	}
	p.archiveAtOnce()
	p.pass(3)
	if a := p.state.Archive; p.state.Run(runID(0)) == nil || a.Runs != 3 || len(a.Volumes) != 2 {
		t.Errorf("%d runs are in %d volumes; want the largest to stay, and two volumes for the others", a.Runs, len(a.Volumes))
	}
}

func FuzzEntry(f *testing.F) {
	compressor, _ := flate.NewWriter(nil, flate.BestSpeed)
	whole := Entry{Description: []byte("{}"), Records: map[cid.CID]Records{{1}: {Full: []cid.CID{{2}, {3}}, Tail: []byte("tail")}, {4}: {}}}
	if got, err := DecodeEntry(whole.encode(compressor)); err != nil || !reflect.DeepEqual(got, whole) {
		f.Fatalf("got %+v, %v", got, err)
	}
	if _, err := DecodeEntry([]byte{format + 1}); err == nil || !strings.Contains(err.Error(), "upgrade") {
		f.Fatalf("a newer entry gives %v", err)
	}
	f.Add(whole.encode(compressor))
	f.Fuzz(func(t *testing.T, data []byte) {
		e, err := DecodeEntry(data)
		if err != nil {
			return
		}
		again, err := DecodeEntry(e.encode(compressor))
		if err != nil || !slices.Equal(again.Description, e.Description) || !reflect.DeepEqual(again.Records, e.Records) {
			t.Errorf("%+v comes back as %+v, %v", e, again, err)
		}
	})
}
