package checkpoint

import (
	"compress/flate"
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	// A federate's last records go into its run's entry if they are this few, until
	// the entry has maxInline. Most runs then take one block, and not three for each federate.
	inlineTail, maxInline = 16 << 10, 16 << 20
	// One node must have room for a whole volume, so it takes no more runs once it has
	// this many full blocks. A run that has more by itself stays spread over the pool.
	volumeBlocks = 1024
	// skipFor is the ticks for which a run that cannot be read is left out, unless the members change.
	skipFor = 6000
)

// archiver writes the archive's next volume, when that is this node's turn.
type archiver struct {
	writing *newVolume
	// considered is the state for which it last had nothing to do.
	considered *pool.State
	// spoiled is a draft of this node's that has lost a block.
	spoiled uint64
	// skipped holds the runs that could not be read, by federation.
	skipped        map[uint64]bool
	skippedUntil   int
	skippedVersion uint64
	// bulky holds those whose records are too large to gather.
	bulky map[uint64]bool
}

// newVolume is one that the pool's state does not list yet.
type newVolume struct {
	after uint64 // see pool.AddVolume
	runs  []*newEntry
	// reads is a stack, so that few entries are in memory at once.
	reads    []read
	underWay int
	// blocks keeps them from being swept, and bytes is the size of those with records.
	blocks     holding
	bytes      int
	compressor *flate.Writer
	command    *pool.AddVolume
	proposeAt  int
}

// read gets something for an entry, and calls done once.
type read struct {
	entry *newEntry
	start func(done func(error))
}

// newEntry is a run on its way into a volume.
type newEntry struct {
	run        *pool.Run
	alone      *pool.State
	records    map[cid.CID]Records
	head, data []cid.CID
	sources    map[cid.CID][]wire.NodeID // of data
	// inline and bytes are the sizes of the records in the entry and in data.
	inline, bytes int
	unread        int
	// gathering is set once data is being fetched, which follows the lists of all records.
	gathering, leftOut bool
}

// considerArchiving starts a volume if one is due, and this node is the one to write it.
func (k *Store) considerArchiving() {
	if len(k.skipped) > 0 && (k.now >= k.skippedUntil || k.state.Version != k.skippedVersion) {
		k.skipped, k.considered = nil, nil
	}
	if k.writing != nil || k.full != nil || k.considered == k.state {
		return
	}
	k.considered = k.state
	if !k.authorsNext() {
		return
	}
	due := k.state.Due(k.cfg.ArchiveAfter, func(run *pool.Run) bool { return k.skipped[run.Federation] || k.bulky[run.Federation] })
	if len(due) == 0 {
		return
	}
	maps.DeleteFunc(k.bulky, func(federation uint64, _ bool) bool { return k.state.Federation(federation) == nil })
	v := &newVolume{after: k.state.Archive.Latest}
	v.compressor, _ = flate.NewWriter(nil, flate.BestSpeed) // the level is valid
	for _, run := range due {
		e := &newEntry{run: run, alone: k.state.Extract(run), records: map[cid.CID]Records{}, sources: map[cid.CID][]wire.NodeID{}}
		v.runs = append(v.runs, e)
		v.push(e, func(done func(error)) {
			k.readRun(v, e)
			done(nil)
		})
	}
	slices.Reverse(v.reads)
	k.writing = v
}

// authorsNext lets the members take turns. A draft is replaced only if its author cannot see it through.
func (k *Store) authorsNext() bool {
	if draft := k.state.Archive.Draft(); draft != nil {
		if author := k.state.Member(draft.Volume.Author); author != nil && author.Available() {
			return author.ID == k.cfg.Self && k.spoiled == draft.Federation
		}
	}
	worker := func(id wire.NodeID) bool { return k.state.Member(id).Role == pool.Worker }
	return slices.Contains(k.choose(slot{Federation: k.state.Archive.Latest, Federate: pool.Files}, 1, nil, worker), k.cfg.Self)
}

func (v *newVolume) push(e *newEntry, start func(done func(error))) {
	e.unread++
	v.reads = append(v.reads, read{e, start})
}

// readRun asks for the records of each federate, or of each clone.
func (k *Store) readRun(v *newVolume, e *newEntry) {
	asked := map[cid.CID]bool{}
	for _, part := range e.alone.Parts(e.run) {
		if part.Line == nil {
			continue
		}
		for i := range part.Plan.Originals() {
			var siblings []pool.Checkpoint
			for _, m := range part.Plan.Replicas(i) {
				siblings = append(siblings, part.Line.Checkpoints[m])
			}
			if first := siblings[0].Manifest; len(siblings) > 1 || !asked[first] {
				asked[first] = len(siblings) == 1
				v.push(e, func(done func(error)) { k.readRecords(v, e, siblings, done) })
			}
		}
	}
}

// readRecords takes those of the first replica that can be read.
func (k *Store) readRecords(v *newVolume, e *newEntry, siblings []pool.Checkpoint, done func(error)) {
	k.records(siblings[0], func(records Records, err error) {
		if err != nil && len(siblings) > 1 {
			k.readRecords(v, e, siblings[1:], done)
			return
		} else if err != nil {
			done(err)
			return
		}
		var holders []wire.NodeID
		for _, c := range siblings {
			holders = append(holders, c.Holders...)
		}
		name := func(block cid.CID, size int) {
			if _, named := e.sources[block]; !named {
				e.sources[block], e.data, e.bytes = holders, append(e.data, block), e.bytes+size
			}
		}
		for _, block := range records.Full {
			name(block, k.cfg.RecordBlock)
		}
		if size := len(records.Tail); size > inlineTail || size > 0 && e.inline > maxInline {
			last := cid.Of(records.Tail)
			name(last, size)
			records = Records{Full: append(records.Full, last)}
		}
		e.records[siblings[0].Manifest], e.inline = records, e.inline+len(records.Tail)
		done(nil)
	})
}

// gatherData gets the blocks that an entry names, if the volume has room for them.
func (k *Store) gatherData(v *newVolume, e *newEntry) {
	e.gathering = true
	switch {
	// The more a run takes of the pool's state, the more it is worth moving.
	case e.bytes/k.cfg.RecordBlock > max(volumeBlocks, e.run.Size/4):
		e.leftOut, k.bulky[e.run.Federation] = true, true
	case e.bytes > 0 && v.bytes/k.cfg.RecordBlock >= volumeBlocks:
		e.leftOut = true
	default:
		v.bytes += e.bytes
		k.refer(&v.blocks, e.data...)
		for _, name := range e.data {
			// Even a block that is here is read, since other copies will be freed on its word.
			v.push(e, func(done func(error)) { k.fetch(name, e.sources[name], func(_ []byte, err error) { done(err) }) })
		}
	}
}

// writeVolume does a little of the work, and reports whether more could be done at once.
func (k *Store) writeVolume() (more bool) {
	v := k.writing
	if v == nil {
		return false
	}
	if k.full != nil { // or the same runs would fill it again and again
		for _, e := range v.runs {
			if e.gathering && e.bytes > syncAfter {
				k.bulky[e.run.Federation] = true
			}
		}
	}
	if v.after != k.state.Archive.Latest || k.full != nil { // if the draft is this one, a pin has its blocks now
		k.stopWriting()
		return false
	}
	for range window - v.underWay {
		if len(v.reads) == 0 {
			break
		}
		r := v.reads[len(v.reads)-1]
		v.reads, v.underWay = v.reads[:len(v.reads)-1], v.underWay+1
		if r.entry.leftOut {
			k.finishRead(v, r.entry, nil)
		} else {
			r.start(func(err error) { k.finishRead(v, r.entry, err) })
		}
	}
	if len(v.reads) == 0 && v.underWay == 0 && v.command == nil {
		k.closeVolume(v)
	}
	return len(v.reads) > 0 && v.underWay < window
}

func (k *Store) stopWriting() {
	k.unrefer(k.writing.blocks.names)
	k.writing, k.considered = nil, nil
}

func (k *Store) finishRead(v *newVolume, e *newEntry, err error) {
	v.underWay--
	e.unread--
	if k.writing != v {
		return
	}
	if err != nil && !e.leftOut {
		e.leftOut = true
		k.skip(e.run, err)
	}
	if e.unread == 0 && !e.gathering && !e.leftOut {
		k.gatherData(v, e)
	}
	if e.unread > 0 {
		return
	}
	if !e.leftOut {
		data := Entry{e.alone.Encode(), e.records}.encode(v.compressor)
		if data == nil {
			e.leftOut = true
			k.skip(e.run, errors.New("the list of its blocks is too long"))
		}
		for block := range slices.Chunk(data, maxBlock) {
			e.head = append(e.head, k.add(block))
		}
		k.refer(&v.blocks, e.head...)
	}
	e.alone, e.records, e.sources = nil, nil, nil
}

// skip leaves a run in the pool's state, where its holders may yet come back, or its user remove it.
func (k *Store) skip(run *pool.Run, err error) {
	if len(k.skipped) == 0 {
		k.skipped, k.skippedUntil, k.skippedVersion = map[uint64]bool{}, k.now+skipFor, k.state.Version
	}
	if k.state.Federation(run.Federation) != nil {
		k.skipped[run.Federation] = true
		k.cfg.Trace(trace.Event{Kind: trace.NotArchived, Run: run.ID, Detail: err.Error()})
	}
}

// closeVolume stores its index.
func (k *Store) closeVolume(v *newVolume) {
	c := &pool.AddVolume{After: v.after}
	var names []cid.CID
	for _, e := range v.runs {
		if !e.leftOut {
			c.Items = append(c.Items, pool.Item{
				ID: e.run.ID, Federation: e.run.Federation, Failed: e.run.End.Failure != "",
				First: uint32(len(names)), Head: uint32(len(e.head)), Data: uint32(len(e.data)),
			})
			names = append(append(names, e.head...), e.data...)
		}
	}
	if len(c.Items) == 0 {
		k.stopWriting()
		return
	}
	pages := k.addPages(names)
	c.Manifest = k.add(manifest{state: pages}.encode())
	k.refer(&v.blocks, append(pages, c.Manifest)...)
	v.command, v.runs, v.compressor = c, nil, nil
	k.cfg.Trace(trace.Event{Kind: trace.VolumeWritten})
}

func (k *Store) proposeVolume() {
	if v := k.writing; v != nil && v.command != nil && k.now >= v.proposeAt {
		v.proposeAt = k.now + repeatEvery
		k.cfg.Propose(pool.Command{AddVolume: v.command})
	}
}

// spoilDraft has this node write its draft again, if that has lost a block. A crash
// before the draft was agreed on does that, since only a pin outlives one.
func (k *Store) spoilDraft(lost cid.CID) {
	if d := k.state.Archive.Draft(); d != nil && d.Volume.Author == k.cfg.Self && k.refersTo(d.Files.Manifest, lost) {
		k.spoiled, k.considered = d.Federation, nil
	}
}
