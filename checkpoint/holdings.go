package checkpoint

import (
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// volumesAtOnce bounds those that are being fetched, so that they leave room for the checkpoints of runs.
const volumesAtOnce = 4

// holdings says which blocks are kept. Most are complete and listed, and cost no time.
type holdings struct {
	byRoot map[cid.CID]*holding
	// incomplete lack blocks, marked are wanted, and doubtful may be neither wanted nor listed.
	incomplete, marked, doubtful []*holding
	// volumes holds those of the archive, by their manifests.
	volumes map[cid.CID]*pool.Volume
}

// holding is a checkpoint that this node keeps, or is fetching in order to.
type holding struct {
	// names grows from the manifest to its pages to their blocks, as they arrive.
	names []cid.CID
	// The first opened names have been read for more, and index names are to be.
	opened, index int
	present       int // a prefix of names is known to be here, or excused
	sources       []wire.NodeID
	wanted        bool
	// listed counts the checkpoints in the pool's state that name it, and this node among their holders.
	listed  int
	holders []wire.NodeID
	// newer is set if its manifest is in a later release's format.
	newer bool
	// pursued is set while it is among the incomplete.
	pursued bool

	// volume is set if it is one. Only the blocks of the runs in it are kept.
	volume *pool.Volume
	// asked lists the blocks that a volume waits for, and excused those that no holder could give.
	asked   []cid.CID
	excused map[cid.CID]bool
}

func (h *holding) complete() bool { return h.opened == h.index && h.present == len(h.names) }

// holding makes that of a manifest, if need be.
func (k *Store) holding(root cid.CID) *holding {
	h := k.byRoot[root]
	if h == nil {
		h = &holding{index: 1, volume: k.volumes[root]}
		k.byRoot[root] = h
		k.refer(h, root)
		k.recheck(h)
	}
	return h
}

// recheck has pursue look for all the blocks of a holding.
func (k *Store) recheck(h *holding) {
	h.present = 0
	if !h.pursued {
		h.pursued, k.incomplete = true, append(k.incomplete, h)
	}
}

// recheckAll does that for each holding with a block.
func (k *Store) recheckAll(name cid.CID) {
	for _, root := range slices.SortedFunc(maps.Keys(k.byRoot), compareNames) {
		if k.refersTo(root, name) {
			k.recheck(k.byRoot[root])
		}
	}
}

// hold marks a holding as wanted.
func (k *Store) hold(root cid.CID, sources ...wire.NodeID) {
	h := k.holding(root)
	if !h.wanted {
		h.wanted, k.marked = true, append(k.marked, h)
	}
	h.sources = k.union(h.sources, sources)
}

func (k *Store) unmarkAll() {
	for _, h := range k.marked {
		h.wanted, h.sources = false, nil
	}
	k.doubtful, k.marked = append(k.doubtful, k.marked...), nil
}

// union adds to a list the other nodes that it lacks.
func (k *Store) union(list, more []wire.NodeID) []wire.NodeID {
	for _, id := range more {
		if id != k.cfg.Self && !slices.Contains(list, id) {
			list = append(list, id)
		}
	}
	return list
}

func (k *Store) refer(h *holding, names ...cid.CID) {
	h.names = append(h.names, names...)
	for _, name := range names {
		k.refs[name]++
	}
}

func (k *Store) unrefer(names []cid.CID) {
	for _, name := range names {
		if k.refs[name]--; k.refs[name] == 0 {
			delete(k.refs, name)
			delete(k.damaged, name)
			k.orphans = append(k.orphans, name)
		}
	}
}

// releaseUnwanted drops the holdings that are neither listed nor marked.
func (k *Store) releaseUnwanted() {
	for _, h := range k.doubtful {
		if !h.wanted && h.listed == 0 && k.byRoot[h.names[0]] == h {
			delete(k.byRoot, h.names[0])
			k.unrefer(h.names)
		}
	}
	k.doubtful = nil
	k.incomplete = slices.DeleteFunc(k.incomplete, func(h *holding) bool { return k.byRoot[h.names[0]] != h })
}

// followVolume frees the blocks of the runs that have been removed from a volume, which
// takes no room on a full disk. Since the members may have changed, it also tries again for lost blocks.
func (k *Store) followVolume(root cid.CID, v *pool.Volume) {
	k.volumes[root] = v
	h := k.byRoot[root]
	if h == nil || h.volume == v && h.excused == nil {
		return
	}
	k.unrefer(h.names[1:])
	h.names, h.opened, h.index, h.volume, h.excused = h.names[:1:1], 0, 1, v, nil
	k.recheck(h)
}

// pursue reads the indices that have arrived, and wants the blocks that have not.
func (k *Store) pursue() {
	volumes := 0
	for i := 0; i < len(k.incomplete); i++ { //nolint:intrange // reading may find damage, which adds to the list
		h := k.incomplete[i]
		for h.opened < h.index && k.open(h) {
			h.opened++
		}
		h.asked = h.asked[:0]
		if h.volume != nil && h.opened == h.index && volumes == volumesAtOnce {
			continue
		}
		k.wantBlocks(h)
		if len(h.asked) > 0 {
			volumes++
		}
	}
	k.incomplete = slices.DeleteFunc(k.incomplete, func(h *holding) bool {
		if h.pursued = !h.complete(); !h.pursued {
			h.asked = nil
		}
		return !h.pursued
	})
}

func (k *Store) wantBlocks(h *holding) {
	settled := func(name cid.CID) bool { return k.have[name] || h.excused[name] }
	for h.present < len(h.names) && settled(h.names[h.present]) {
		h.present++
	}
	for i, wanted := h.present, 0; i < len(h.names) && wanted < window && k.full == nil; i++ {
		if settled(h.names[i]) {
			continue
		}
		k.want(h.names[i], slices.Concat(h.holders, h.sources))
		wanted++
		if h.volume != nil && h.opened == h.index {
			h.asked = append(h.asked, h.names[i])
		}
	}
}

// passOver keeps a block that cannot be had from holding up other runs' copies. Its volume
// waits behind the others, or goes on without it if that is hopeless. It reports whether a volume wanted the block.
func (k *Store) passOver(name cid.CID, hopeless bool) bool {
	var behind []*holding
	k.incomplete = slices.DeleteFunc(k.incomplete, func(h *holding) bool {
		if !slices.Contains(h.asked, name) {
			return false
		}
		if hopeless && h.volume.Author == 0 {
			if h.excused == nil {
				h.excused = map[cid.CID]bool{}
			}
			h.excused[name] = true
		}
		behind = append(behind, h)
		return true
	})
	k.incomplete = append(k.incomplete, behind...)
	return len(behind) > 0
}

func (k *Store) open(h *holding) bool {
	block := k.read(h.names[h.opened])
	if block == nil {
		return false
	}
	if h.opened > 0 {
		names, err := decodePage(block)
		if h.volume != nil {
			var needed []cid.CID
			for i, name := range names {
				if h.volume.Needs((h.opened-1)*pageLength + i) {
					needed = append(needed, name)
				}
			}
			names = needed
		}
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
