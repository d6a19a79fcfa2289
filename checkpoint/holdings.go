package checkpoint

import (
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// volumesAtOnce is the most volumes that are fetched at once, so that they leave room for the checkpoints of runs.
const volumesAtOnce = 4

// holdings keeps whole checkpoints on this node: it refers to their blocks, and
// has the missing ones fetched. A checkpoint is kept while the pool's state lists
// this node as a holder, or while it is marked. Marks are made anew in each
// reconciliation, between unmarkAll and releaseUnmarked. A checkpoint that is
// complete and listed, as most are, costs no time in a step.
type holdings struct {
	env     *env
	blocks  *blocks
	fetcher *fetcher

	// stale is set when a reconciliation is due.
	stale      bool
	byManifest map[cid.CID]*holding
	// incomplete lack blocks, and releasable may be neither marked nor listed any more.
	incomplete, marked, releasable []*holding
	// volumes holds those of the archive, by their manifests.
	volumes map[cid.CID]*pool.Volume
}

// holding is a checkpoint that this node keeps, or is fetching in order to.
type holding struct {
	// names grows from the manifest to its pages to their blocks, as they arrive.
	names []cid.CID
	// The first indexBlocks names are the manifest and the pages. The first opened of them have been read.
	indexBlocks, opened int
	// The first present names are known to be here, or excused.
	present int

	marked  bool
	sources []wire.NodeID // given with the marks
	// listed counts the checkpoints in the pool's state that have this manifest, and this node among their holders.
	listed  int
	holders []wire.NodeID
	// newer is set if its manifest is in a later release's format.
	newer bool
	// incomplete is set while it is in the list of that name.
	incomplete bool

	// volume is set if it is one. Only the blocks of the runs that are still in it are kept.
	volume *pool.Volume
	// asked lists the blocks that a volume waits for, and excused those that no holder could give.
	asked   []cid.CID
	excused map[cid.CID]bool
}

func (h *holding) indexed() bool  { return h.opened == h.indexBlocks }
func (h *holding) complete() bool { return h.indexed() && h.present == len(h.names) }

func newHoldings(e *env, b *blocks, f *fetcher) *holdings {
	return &holdings{env: e, blocks: b, fetcher: f, stale: true, byManifest: map[cid.CID]*holding{}, volumes: map[cid.CID]*pool.Volume{}}
}

// invalidate asks for a reconciliation, because something may have to be held or freed.
func (hs *holdings) invalidate() { hs.stale = true }

// hasAll reports whether a checkpoint is held, and all its blocks are here.
func (hs *holdings) hasAll(manifest cid.CID) bool {
	h := hs.byManifest[manifest]
	return h != nil && h.complete()
}

// refersTo reports whether a block is part of a checkpoint that is held.
func (hs *holdings) refersTo(manifest, name cid.CID) bool {
	h := hs.byManifest[manifest]
	return h != nil && slices.Contains(h.names, name)
}

// knowAllReferences reports whether it is safe to free the blocks without a reference. It is not while
// the node rebuilds its log and so lacks the pool's state, nor while an index that may refer to them
// is on its way or can only be read by a later release.
func (hs *holdings) knowAllReferences() bool {
	return hs.env.state.Index != 0 && !slices.ContainsFunc(hs.incomplete, func(h *holding) bool {
		return !h.indexed() && (hs.fetcher.underWay(h.names[h.opened]) || h.newer && h.listed > 0)
	})
}

func (hs *holdings) findOrAdd(manifest cid.CID) *holding {
	h := hs.byManifest[manifest]
	if h == nil {
		h = &holding{indexBlocks: 1, volume: hs.volumes[manifest]}
		hs.byManifest[manifest] = h
		hs.refer(h, manifest)
		hs.recheck(h)
	}
	return h
}

func (hs *holdings) refer(h *holding, names ...cid.CID) {
	h.names = append(h.names, names...)
	hs.blocks.refer(names)
}

// recheck has fetchMissing look for all the blocks of a holding.
func (hs *holdings) recheck(h *holding) {
	h.present = 0
	if !h.incomplete {
		h.incomplete, hs.incomplete = true, append(hs.incomplete, h)
	}
}

// recheckAll rechecks each holding that has a block.
func (hs *holdings) recheckAll(name cid.CID) {
	for _, manifest := range slices.SortedFunc(maps.Keys(hs.byManifest), compareNames) {
		if hs.refersTo(manifest, name) {
			hs.recheck(hs.byManifest[manifest])
		}
	}
}

// list keeps a checkpoint until it has been unlisted as often.
func (hs *holdings) list(c *pool.Checkpoint) {
	h := hs.findOrAdd(c.Manifest)
	h.listed++
	h.holders = hs.env.addSources(h.holders, c.Holders)
}

func (hs *holdings) unlist(c *pool.Checkpoint) {
	h := hs.findOrAdd(c.Manifest)
	h.listed--
	hs.releasable = append(hs.releasable, h)
}

// mark keeps a checkpoint until the next reconciliation.
func (hs *holdings) mark(manifest cid.CID, sources ...wire.NodeID) {
	h := hs.findOrAdd(manifest)
	if !h.marked {
		h.marked, hs.marked = true, append(hs.marked, h)
	}
	h.sources = hs.env.addSources(h.sources, sources)
}

// unmarkAll begins a reconciliation.
func (hs *holdings) unmarkAll() {
	for _, h := range hs.marked {
		h.marked, h.sources = false, nil
	}
	hs.stale, hs.releasable, hs.marked = false, append(hs.releasable, hs.marked...), nil
}

// releaseUnmarked ends a reconciliation. It drops the holdings that are neither listed nor marked.
func (hs *holdings) releaseUnmarked() {
	for _, h := range hs.releasable {
		if !h.marked && h.listed == 0 && hs.byManifest[h.names[0]] == h {
			delete(hs.byManifest, h.names[0])
			hs.blocks.unrefer(h.names)
		}
	}
	hs.releasable = nil
	hs.incomplete = slices.DeleteFunc(hs.incomplete, func(h *holding) bool { return hs.byManifest[h.names[0]] != h })
}

// setVolume frees the blocks of the runs that have been removed from a volume, which takes
// no room on a full disk. Since the members may have changed, it also tries again for lost blocks.
func (hs *holdings) setVolume(manifest cid.CID, v *pool.Volume) {
	hs.volumes[manifest] = v
	h := hs.byManifest[manifest]
	if h == nil || h.volume == v && h.excused == nil {
		return
	}
	hs.blocks.unrefer(h.names[1:])
	h.names, h.opened, h.indexBlocks, h.volume, h.excused = h.names[:1:1], 0, 1, v, nil
	hs.recheck(h)
}

func (hs *holdings) forgetVolume(manifest cid.CID) { delete(hs.volumes, manifest) }

// fetchMissing reads the manifests and pages that have arrived, and has the blocks fetched that have not.
func (hs *holdings) fetchMissing() {
	volumes := 0
	for i := 0; i < len(hs.incomplete); i++ { //nolint:intrange // reading may find damage, which adds to the list
		h := hs.incomplete[i]
		for !h.indexed() && hs.readIndex(h) {
			h.opened++
		}
		h.asked = h.asked[:0]
		if h.volume != nil && h.indexed() && volumes == volumesAtOnce {
			continue
		}
		hs.wantBlocks(h)
		if len(h.asked) > 0 {
			volumes++
		}
	}
	hs.incomplete = slices.DeleteFunc(hs.incomplete, func(h *holding) bool {
		if h.complete() {
			h.incomplete, h.asked = false, nil
		}
		return !h.incomplete
	})
}

func (hs *holdings) wantBlocks(h *holding) {
	settled := func(name cid.CID) bool { return hs.blocks.has(name) || h.excused[name] }
	for h.present < len(h.names) && settled(h.names[h.present]) {
		h.present++
	}
	for i, wanted := h.present, 0; i < len(h.names) && wanted < window && !hs.blocks.isFull(); i++ {
		if settled(h.names[i]) {
			continue
		}
		hs.fetcher.want(h.names[i], slices.Concat(h.holders, h.sources))
		wanted++
		if h.volume != nil && h.indexed() {
			h.asked = append(h.asked, h.names[i])
		}
	}
}

// postpone moves the volumes that wait for a lost block to the back of the queue, so that they do not
// hold up other copies. If the block is lost for good, a sealed volume goes on without it.
// It reports whether any volume was waiting.
func (hs *holdings) postpone(name cid.CID, hopeless bool) bool {
	var behind []*holding
	hs.incomplete = slices.DeleteFunc(hs.incomplete, func(h *holding) bool {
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
	hs.incomplete = append(hs.incomplete, behind...)
	return len(behind) > 0
}

// readIndex refers to the blocks that a holding's next unread manifest or page names, and reports whether it could.
func (hs *holdings) readIndex(h *holding) bool {
	block := hs.blocks.read(h.names[h.opened])
	if block == nil {
		return false
	}
	if h.opened == 0 {
		m, err := decodeManifest(block)
		_, h.newer = errors.AsType[newerError](err)
		if err == nil {
			hs.refer(h, slices.Concat(m.state, m.records)...)
			h.indexBlocks = len(h.names)
		}
		return err == nil
	}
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
	hs.refer(h, names...)
	return err == nil
}
