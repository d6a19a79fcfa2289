package checkpoint

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
)

const blockPrefix = "block/"

// blocks stores blocks under their names, and counts the references to them. The
// counts are rebuilt at each start, so a crash cannot leave them inconsistent.
type blocks struct {
	env   *env
	disk  store.Disk
	space *space
	// onDamage is told of a referenced block that was found damaged, and has been deleted.
	onDamage func(cid.CID)

	have    map[cid.CID]bool
	refs    map[cid.CID]int
	damaged map[cid.CID]bool // and not repaired yet
	orphans []cid.CID        // may have no reference
	// unreadable is set when the machine has failed a read, and the node is about to stop.
	// Until then the store frees no block, and tells nobody that one is missing.
	unreadable bool

	unscrubbed          []cid.CID
	scrubAt, scrubPause int
}

func compareNames(a, b cid.CID) int { return bytes.Compare(a[:], b[:]) }

func blockKey(name cid.CID) string { return blockPrefix + string(name[:]) }

func loadBlocks(e *env, disk store.Disk, space *space) (*blocks, error) {
	b := &blocks{env: e, disk: disk, space: space, have: map[cid.CID]bool{}, refs: map[cid.CID]int{}, damaged: map[cid.CID]bool{}}
	keys, err := disk.Keys(blockPrefix)
	for _, key := range keys {
		if raw := []byte(key[len(blockPrefix):]); len(raw) == len(cid.CID{}) {
			b.have[cid.CID(raw)], b.orphans = true, append(b.orphans, cid.CID(raw))
		}
	}
	return b, err
}

func (b *blocks) has(name cid.CID) bool { return b.have[name] }
func (b *blocks) count() int            { return len(b.have) }
func (b *blocks) hasOrphans() bool      { return len(b.orphans) > 0 }
func (b *blocks) isFull() bool          { return b.space.full != nil }

// wants reports whether a block is referenced, is not here, and could be stored.
func (b *blocks) wants(name cid.CID) bool { return b.refs[name] > 0 && !b.have[name] && !b.isFull() }

// add stores a copy of a block, unless the disk is full, and returns its name.
func (b *blocks) add(block []byte) cid.CID {
	name := cid.Of(block)
	b.put(name, block)
	return name
}

// keepIfReferenced stores a block from another node. It reports whether that replaces a damaged one.
func (b *blocks) keepIfReferenced(name cid.CID, block []byte) (repaired bool) {
	if b.refs[name] == 0 {
		return false
	}
	b.put(name, block)
	repaired = b.damaged[name]
	delete(b.damaged, name)
	return repaired
}

func (b *blocks) put(name cid.CID, block []byte) {
	if b.have[name] || b.isFull() {
		return
	}
	b.disk.Put(blockKey(name), bytes.Clone(block))
	b.have[name], b.orphans = true, append(b.orphans, name)
	b.space.wrote(len(block))
}

// read returns a block if it is here and sound, or else nil. It deletes a damaged one.
func (b *blocks) read(name cid.CID) []byte {
	if !b.have[name] {
		return nil
	}
	switch block, err := b.disk.Get(blockKey(name)); {
	case err == nil && cid.Of(block) == name:
		return block
	case err != nil && !errors.Is(err, store.ErrDamaged):
		b.unreadable = true
		return nil
	}
	b.env.trace(trace.Event{Kind: trace.BlockDamaged, Detail: name.String()})
	b.disk.Delete(blockKey(name))
	delete(b.have, name)
	if b.refs[name] > 0 {
		b.damaged[name] = true
		b.onDamage(name)
	}
	return nil
}

// refer keeps blocks from being swept, whether they are here yet or not.
func (b *blocks) refer(names []cid.CID) {
	for _, name := range names {
		b.refs[name]++
	}
}

func (b *blocks) unrefer(names []cid.CID) {
	for _, name := range names {
		b.refs[name]--
		if b.refs[name] == 0 {
			delete(b.refs, name)
			delete(b.damaged, name)
			b.orphans = append(b.orphans, name)
		}
	}
}

// sweep deletes the blocks that have no reference.
func (b *blocks) sweep() {
	for _, name := range b.orphans {
		if b.refs[name] == 0 && b.have[name] {
			b.disk.Delete(blockKey(name))
			delete(b.have, name)
		}
	}
	b.orphans = nil
}

// scrub reads one block, so that damage is found while other copies are sound.
func (b *blocks) scrub() {
	if len(b.unscrubbed) == 0 && b.env.now >= b.scrubAt {
		b.unscrubbed = slices.SortedFunc(maps.Keys(b.have), compareNames)
		b.scrubAt = b.env.now + len(b.unscrubbed) + b.scrubPause
	}
	if len(b.unscrubbed) > 0 {
		b.read(b.unscrubbed[0])
		b.unscrubbed = b.unscrubbed[1:]
	}
}
