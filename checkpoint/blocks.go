package checkpoint

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	blockPrefix = "block/"
	// syncAfter bounds the bytes that wait for the disk.
	syncAfter = 4 << 20
)

// blocks is the index of the stored blocks. It is rebuilt at each start, so
// there is nothing on disk that a crash could leave inconsistent.
type blocks struct {
	have     map[cid.CID]bool
	refs     map[cid.CID]int
	damaged  map[cid.CID]bool // and not repaired yet
	orphans  []cid.CID        // may have no reference
	unsynced int
	// unreadable is set when the machine has failed a read, and the node is about to stop.
	// Until then the store frees no block, and tells nobody that one is missing.
	unreadable bool

	unscrubbed []cid.CID
	scrubAt    int
}

func compareNames(a, b cid.CID) int { return bytes.Compare(a[:], b[:]) }

func blockKey(name cid.CID) string { return blockPrefix + string(name[:]) }

func (k *Store) loadBlocks() error {
	k.have, k.damaged = map[cid.CID]bool{}, map[cid.CID]bool{}
	k.refs, k.byRoot, k.volumes = map[cid.CID]int{}, map[cid.CID]*holding{}, map[cid.CID]*pool.Volume{}
	keys, err := k.cfg.Disk.Keys(blockPrefix)
	for _, key := range keys {
		if raw := []byte(key[len(blockPrefix):]); len(raw) == len(cid.CID{}) {
			k.have[cid.CID(raw)], k.orphans = true, append(k.orphans, cid.CID(raw))
		}
	}
	return err
}

// add stores a copy of a block, unless the disk is full, and returns its name.
func (k *Store) add(block []byte) cid.CID {
	name := cid.Of(block)
	k.put(name, block)
	return name
}

func (k *Store) put(name cid.CID, block []byte) {
	if k.have[name] || k.full != nil {
		return
	}
	k.cfg.Disk.Put(blockKey(name), bytes.Clone(block))
	k.have[name], k.orphans = true, append(k.orphans, name)
	if k.unsynced += len(block); k.unsynced >= syncAfter {
		k.sync()
	}
}

// read returns a block if it is here and sound. One that is not gets fetched again.
func (k *Store) read(name cid.CID) []byte {
	if !k.have[name] {
		return nil
	}
	switch block, err := k.cfg.Disk.Get(blockKey(name)); {
	case err == nil && cid.Of(block) == name:
		return block
	case err != nil && !errors.Is(err, store.ErrDamaged):
		k.unreadable = true
		return nil
	}
	k.cfg.Trace(trace.Event{Kind: trace.BlockDamaged, Detail: name.String()})
	k.cfg.Disk.Delete(blockKey(name))
	delete(k.have, name)
	if k.refs[name] > 0 {
		k.damaged[name] = true
		k.recheckAll(name)
	}
	return nil
}

// sweep frees the blocks that no holding refers to. It waits while an index is
// on its way, or is one that only a later release can read, since it may refer to them.
// It also waits for the pool's state, which a node lacks while it rebuilds its log.
func (k *Store) sweep() {
	if len(k.orphans) == 0 || k.state.Index == 0 || slices.ContainsFunc(k.incomplete, k.awaitsIndex) {
		return
	}
	for _, name := range k.orphans {
		if k.refs[name] == 0 && k.have[name] {
			k.cfg.Disk.Delete(blockKey(name))
			delete(k.have, name)
		}
	}
	k.orphans = nil
}

func (k *Store) awaitsIndex(h *holding) bool {
	if h.opened == h.index {
		return false
	}
	n := k.needed[h.names[h.opened]]
	return n != nil && n.asked != 0 && k.state.IsUp(n.asked) || h.newer && h.listed > 0
}

// scrub reads one block, so that damage is found while other copies are sound.
func (k *Store) scrub() {
	if len(k.unscrubbed) == 0 && k.now >= k.scrubAt {
		k.unscrubbed = slices.SortedFunc(maps.Keys(k.have), compareNames)
		k.scrubAt = k.now + len(k.unscrubbed) + k.cfg.ScrubPause
	}
	if len(k.unscrubbed) > 0 {
		k.read(k.unscrubbed[0])
		k.unscrubbed = k.unscrubbed[1:]
	}
}
