package checkpoint

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
)

func TestOnlyBlocksWithoutAReferenceAreSwept(t *testing.T) {
	e := newTestEnv(t)
	b := e.newBlocks()
	shared, orphan := []cid.CID{b.add([]byte("shared"))}, b.add([]byte("orphan"))
	b.refer(shared)
	b.refer(shared)
	b.unrefer(shared)
	b.sweep()
	if restarted := e.newBlocks(); !restarted.has(shared[0]) || restarted.has(orphan) {
		t.Fatalf("the disk has %q", e.disk)
	}
	b.unrefer(shared)
	b.sweep()
	if len(e.disk) > 0 {
		t.Errorf("after the last reference the disk has %q", e.disk)
	}
}

func TestScrubbingFindsADamagedBlock(t *testing.T) {
	e := newTestEnv(t)
	b, block := e.newBlocks(), []byte("sound")
	var damaged []cid.CID
	b.onDamage = func(name cid.CID) { damaged = append(damaged, name) }
	names := []cid.CID{b.add(block)}
	b.refer(names)
	e.disk.Put(blockKey(names[0]), []byte("rot"))
	b.scrub()
	if !slices.Equal(damaged, names) || !b.wants(names[0]) {
		t.Fatalf("it reports %v", damaged)
	}
	if repaired := b.keepIfReferenced(names[0], block); !repaired || b.read(names[0]) == nil {
		t.Error("a sound copy does not repair it")
	}
}
