package checkpoint

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/cid"
	"github.com/p2pfed/p2pfed/internal/store"
	"github.com/p2pfed/p2pfed/internal/trace"
	"github.com/p2pfed/p2pfed/internal/wire"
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
	holdings []*holding
	byRoot   map[cid.CID]*holding
	unsynced int
	// unreadable is set when the machine has failed a read, and the node is about to stop.
	// Until then the keeper frees no block, and tells nobody that one is missing.
	unreadable bool

	unscrubbed []cid.CID
	scrubAt    int
}

// holding is a checkpoint that this node keeps, or is fetching in order to.
type holding struct {
	// names grows from the manifest to its pages to their blocks, as they arrive.
	names []cid.CID
	// The first opened names have been read for more, and index names are to be.
	opened, index int
	present       int // a prefix of names is known to be here
	sources       []wire.NodeID
	wanted        bool
	// listed counts the checkpoints in the pool's state that name it, and this node among their holders.
	listed  int
	holders []wire.NodeID
	// newer is set if its manifest is in a later release's format.
	newer bool
}

func (h *holding) complete() bool { return h.opened == h.index && h.present == len(h.names) }

func blockKey(name cid.CID) string { return blockPrefix + string(name[:]) }

func (k *Keeper) loadBlocks() error {
	k.have, k.damaged = map[cid.CID]bool{}, map[cid.CID]bool{}
	k.refs, k.byRoot = map[cid.CID]int{}, map[cid.CID]*holding{}
	keys, err := k.cfg.Disk.Keys(blockPrefix)
	for _, key := range keys {
		if raw := []byte(key[len(blockPrefix):]); len(raw) == len(cid.CID{}) {
			k.have[cid.CID(raw)], k.orphans = true, append(k.orphans, cid.CID(raw))
		}
	}
	return err
}

// add stores a copy of a block, unless the disk is full, and returns its name.
func (k *Keeper) add(block []byte) cid.CID {
	name := cid.Of(block)
	k.put(name, block)
	return name
}

func (k *Keeper) put(name cid.CID, block []byte) {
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
func (k *Keeper) read(name cid.CID) []byte {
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
	for _, h := range k.holdings {
		h.present = 0
	}
	if k.refs[name] > 0 {
		k.damaged[name] = true
	}
	return nil
}

// holding makes that of a manifest, if need be.
func (k *Keeper) holding(root cid.CID) *holding {
	h := k.byRoot[root]
	if h == nil {
		h = &holding{index: 1}
		k.byRoot[root], k.holdings = h, append(k.holdings, h)
		k.refer(h, root)
	}
	return h
}

// hold marks a holding as wanted.
func (k *Keeper) hold(root cid.CID, sources ...wire.NodeID) {
	h := k.holding(root)
	h.wanted, h.sources = true, k.union(h.sources, sources)
}

// union adds to a list the other nodes that it lacks.
func (k *Keeper) union(list, more []wire.NodeID) []wire.NodeID {
	for _, id := range more {
		if id != k.cfg.Self && !slices.Contains(list, id) {
			list = append(list, id)
		}
	}
	return list
}

func (k *Keeper) refer(h *holding, names ...cid.CID) {
	h.names = append(h.names, names...)
	for _, name := range names {
		k.refs[name]++
	}
}

// releaseUnwanted drops the holdings that are neither listed nor marked.
func (k *Keeper) releaseUnwanted() {
	k.holdings = slices.DeleteFunc(k.holdings, func(h *holding) bool {
		if h.wanted || h.listed > 0 {
			return false
		}
		delete(k.byRoot, h.names[0])
		for _, name := range h.names {
			if k.refs[name]--; k.refs[name] == 0 {
				delete(k.refs, name)
				delete(k.damaged, name)
				k.orphans = append(k.orphans, name)
			}
		}
		return true
	})
}

// pursue reads the indices that have arrived, and wants the blocks that have not.
func (k *Keeper) pursue() {
	for _, h := range k.holdings {
		for h.opened < h.index && k.open(h) {
			h.opened++
		}
		for h.present < len(h.names) && k.have[h.names[h.present]] {
			h.present++
		}
		for i, wanted := h.present, 0; i < len(h.names) && wanted < window && k.full == nil; i++ {
			if !k.have[h.names[i]] {
				k.want(h.names[i], slices.Concat(h.holders, h.sources))
				wanted++
			}
		}
	}
}

func (k *Keeper) open(h *holding) bool {
	block := k.read(h.names[h.opened])
	if block == nil {
		return false
	}
	if h.opened > 0 {
		names, err := decodePage(block)
		k.refer(h, names...)
		return err == nil
	}
	m, err := decodeManifest(block)
	if _, h.newer = errors.AsType[newerError](err); err == nil {
		k.refer(h, slices.Concat(m.state, m.records)...)
		h.index = len(h.names)
	}
	return err == nil
}

// sweep frees the blocks that no holding refers to. It waits while an index is
// on its way, or is one that only a later release can read, since it may refer to them.
func (k *Keeper) sweep() {
	if len(k.orphans) == 0 || slices.ContainsFunc(k.holdings, k.awaitsIndex) {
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

func (k *Keeper) awaitsIndex(h *holding) bool {
	if h.opened == h.index {
		return false
	}
	n := k.needed[h.names[h.opened]]
	return n != nil && n.asked != 0 && k.state.IsUp(n.asked) || h.newer && h.listed > 0
}

// scrub reads one block, so that damage is found while other copies are sound.
func (k *Keeper) scrub() {
	if len(k.unscrubbed) == 0 && k.now >= k.scrubAt {
		k.unscrubbed = slices.SortedFunc(maps.Keys(k.have), func(a, b cid.CID) int { return bytes.Compare(a[:], b[:]) })
		k.scrubAt = k.now + len(k.unscrubbed) + k.cfg.ScrubPause
	}
	if len(k.unscrubbed) > 0 {
		k.read(k.unscrubbed[0])
		k.unscrubbed = k.unscrubbed[1:]
	}
}
