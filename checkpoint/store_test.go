package checkpoint

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/checkpoint/badgerdisk"
	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestSmallChangeResendsLittle(t *testing.T) {
	open := func(dir string) *badgerdisk.Disk {
		disk, err := badgerdisk.Open(dir)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { disk.Close() })
		return disk
	}
	dir := t.TempDir()
	second := open(dir)
	p := newTestPool(t, open(t.TempDir()), second)
	state := make([]byte, 8<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(state) // never fails
	if sent := p.save(state, ""); sent < len(state) || sent > len(state)*11/10 {
		t.Fatalf("the first checkpoint of %d bytes sends %d", len(state), sent)
	}
	state = slices.Insert(state, 1<<20, []byte("this shifts all that follows")...)
	if sent := p.save(state, ""); sent > 2*maxBlock {
		t.Errorf("one insertion sends %d bytes", sent)
	}

	p.kill(1)
	p.actors.Run()
	second.Close()
	p.disks[1] = open(dir)
	p.start(2)
	if p.placeOn(2); !bytes.Equal(p.loaded, state) {
		t.Error("the copy does not survive a restart of its node")
	}
}

func TestEmptyState(t *testing.T) {
	p := newTestPool(t, memoryDisks(2)...)
	p.save(nil, "")
	if p.placeOn(2); p.loaded == nil || len(p.loaded) > 0 {
		t.Errorf("got %#v; nil would mean the very beginning", p.loaded)
	}
}

func TestRecordsContinueFromTheStableLine(t *testing.T) {
	const first, second = "more than one block of records", ", and those of the next incarnation"
	p := newTestPool(t, memoryDisks(4)...)
	p.save([]byte("state"), first)
	p.kill(1)
	p.placeOn(2)
	p.save([]byte("state"), second)
	var got string
	p.stores[3].Records(p.stable(), func(records Records, err error) {
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range records.Full {
			block, _ := p.disks[1].Get(blockKey(name))
			got += string(block)
		}
		got += string(records.Tail)
	})
	if p.actors.Run(); got != first+second {
		t.Errorf("got %q", got)
	}
}

func TestDamagedBlock(t *testing.T) {
	state := []byte("state")
	key := blockKey(cid.Of(state))
	damaged := func(copies int) *testPool {
		p := newTestPool(t, memoryDisks(3)...)
		p.save(state, "")
		for _, disk := range p.disks[:copies] {
			disk.Put(key, []byte("stale"))
		}
		p.placeOn(1)
		p.pass(2 * retryAfter)
		return p
	}
	p := damaged(2)
	for i, disk := range p.disks {
		if block, _ := disk.Get(key); !bytes.Equal(block, state) || !bytes.Equal(p.loaded, state) || p.events[trace.BlockRepaired] != 2 {
			t.Errorf("with one sound copy, node %d has %q and the federate gets %q", i+1, block, p.loaded)
		}
	}
	p = damaged(3)
	if end := p.run().End; p.loaded != nil || end == nil || !strings.Contains(end.Failure, "no copy is left") {
		t.Errorf("with no sound copy, the federate gets %q and the run's end is %+v", p.loaded, end)
	}
}

func TestCopiesAreRestoredAndFreed(t *testing.T) {
	p := newTestPool(t, memoryDisks(4)...)
	p.save([]byte("old"), "")
	p.save([]byte("new"), "")
	p.kill(1)
	p.pass(1)
	if holders := p.stable().Holders; len(holders) != pool.Copies+1 {
		t.Errorf("after the loss of node 1 the holders are %v", holders)
	}
	for i, disk := range p.disks {
		if keys, _ := disk.Keys(""); len(keys) != 3 {
			t.Errorf("node %d has %d keys, want a manifest, a page and a block", i+1, len(keys))
		}
	}
	p.apply(pool.Command{Stop: &pool.Target{Federation: testRun}})
	p.apply(pool.Command{Remove: &pool.Target{Federation: testRun}})
	p.pass(1)
	for i, disk := range p.disks {
		if n := len(disk.(fake.Disk)); n > 0 {
			t.Errorf("node %d keeps %d keys of a removed run", i+1, n)
		}
	}
}

// An operator who has started an old release by mistake must lose nothing.
func TestANewerCheckpointWaitsForAnUpgrade(t *testing.T) {
	disk := fake.Disk{}
	p := newTestPool(t, disk)
	p.save([]byte("state"), "records")
	manifest := []byte{format + 1, 0xff}
	disk.Put(blockKey(cid.Of(manifest)), manifest)
	p.run().Line.Checkpoints[0].Manifest = cid.Of(manifest)
	before := len(disk)
	p.start(1)
	p.placeOn(1)
	if p.pass(2 * retryAfter); p.run().End != nil || len(disk) != before || !strings.Contains(p.waiting, "upgrade p2pfed") {
		t.Errorf("the run has the end %+v and waits for %q, and %d of %d blocks are left", p.run().End, p.waiting, len(disk), before)
	}
}

func TestAPromiseThatReadsAsAnotherIsDropped(t *testing.T) {
	disk := fake.Disk{}
	promised := slot{Federation: testRun, Round: pool.Round{Epoch: testRun, Number: 2}}
	damaged := promised
	damaged.Round.Number ^= 1
	disk.Put(promised.key(), encode(damaged))
	newTestPool(t, disk).pass(1)
	if keys, _ := disk.Keys(pinPrefix); len(keys) > 0 {
		t.Errorf("the disk keeps %q", keys)
	}
}

func TestACopyThatIsOnOfferIsKept(t *testing.T) {
	p := newTestPool(t, memoryDisks(4)...)
	p.save([]byte("state"), "")
	lost := p.stable().Holders[1]
	p.delaying = true
	p.kill(lost)
	p.pass(1)
	offer := p.delayed[0]
	p.apply(pool.Command{Arrive: &pool.Arrive{Node: lost, Since: p.state.Member(lost).Since}})
	p.pass(1)
	if block, _ := p.disks[offer.Copied.Node-1].Get(blockKey(p.stable().Manifest)); block == nil {
		t.Error("the log may yet list a holder that has freed its copy")
	}
}

func TestAStateIsItsLastSegments(t *testing.T) {
	p := newTestPool(t, memoryDisks(3)...)
	for _, c := range []Capture{
		{Segment: [][]byte{[]byte("dropped ")}},
		{Follows: 1, Segment: [][]byte{[]byte("in two "), []byte("pieces, ")}},
		{Follows: 1, Segment: [][]byte{[]byte("the newest, ")}, State: []byte("the rest")},
	} {
		p.saveCapture(c)
	}
	p.kill(1)
	if p.placeOn(2); string(p.loaded) != "in two pieces, the newest, the rest" {
		t.Errorf("restored %q", p.loaded)
	}
}

// fillingDisk counts its compactions.
type fillingDisk struct {
	fake.Disk
	full      error
	reclaimed int
}

func (d *fillingDisk) Room() error    { return d.full }
func (d *fillingDisk) Reclaim() error { d.reclaimed++; return nil }

func TestADiskIsNotCompactedWhileItMayStillBeFilling(t *testing.T) {
	disk := &fillingDisk{Disk: fake.Disk{}, full: errors.New("it is full")}
	p := newTestPool(t, disk)
	var reason string
	p.stores[0].space.onFull = func(why string) { reason = why }
	if p.pass(fillTime); reason != "it is full" || disk.reclaimed != 0 {
		t.Fatalf("at first the store says %q, and has compacted %d times", reason, disk.reclaimed)
	}
	if p.pass(fullFor); disk.reclaimed != 1 {
		t.Errorf("a disk that stays full is compacted %d times, not once", disk.reclaimed)
	}
}

func TestAWordyFailureEndsItsRun(t *testing.T) {
	p := newTestPool(t, memoryDisks(2)...)
	p.saveCapture(Capture{Summary: pool.Summary{Failure: strings.Repeat("<", maxBlock)}})
	if end := p.run().End; end == nil || !strings.HasPrefix(end.Failure, "<<<") {
		t.Errorf("the run's end is %.100v", end)
	}
}

func TestNothingIsFreedBeforeThePoolsStateHasCome(t *testing.T) {
	p := newTestPool(t, memoryDisks(1)...)
	p.save([]byte("state"), "")
	known := p.state
	p.state = &pool.State{}
	p.start(1)
	p.pass(1)
	p.state = known
	p.placeOn(1)
	if string(p.loaded) != "state" {
		t.Errorf("the federate gets %q", p.loaded)
	}
}
