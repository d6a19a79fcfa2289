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
	// A federate's last records go into its run's entry if they have at most inlineTail bytes,
	// until the entry has maxInline. Most runs then take one block, and not three for each federate.
	inlineTail, maxInline = 16 << 10, 16 << 20
	// One node must have room for a whole volume, so it takes no more runs once it has
	// this many full blocks. A run that has more by itself stays spread over the pool.
	volumeBlocks = 1024
	// skipFor is the ticks for which a run that cannot be read is left out, unless the members change.
	skipFor = 6000
)

// archiver writes the archive's next volume, when that is this node's turn.
type archiver struct {
	env    *env
	blocks *blocks
	writer *writer
	reader *reader
	// after is the number of ended runs that make a volume due.
	after int

	writing *newVolume
	// considered is the state for which it last had nothing to do.
	considered *pool.State
	// spoiled is a draft of this node's that has lost a block.
	spoiled uint64
	// skipped holds the runs that could not be read, by federation. It is
	// cleared at skippedUntil, or when the roster is no longer at skippedVersion.
	skipped        map[uint64]bool
	skippedUntil   int
	skippedVersion uint64
	// bulky holds the runs whose records are too large to gather on one node.
	bulky map[uint64]bool
}

// newVolume is a volume that the pool's state does not list yet.
type newVolume struct {
	after uint64 // see pool.AddVolume
	runs  []*newEntry
	// reads is a stack, so that few entries are in memory at once.
	reads    []read
	underWay int
	// kept lists the blocks that it refers to, and bytes is the size of those with records.
	kept       []cid.CID
	bytes      int
	compressor *flate.Writer
	command    *pool.AddVolume
	proposeAt  int
}

// read fetches something that an entry needs. Its start must call done once.
type read struct {
	entry *newEntry
	start func(done func(error))
}

// newEntry is a run on its way into a volume.
type newEntry struct {
	run     *pool.Run
	alone   *pool.State // has nothing but the run
	records map[cid.CID]Records
	// head names the blocks of the entry, and data those of the records that it refers to.
	head, data []cid.CID
	sources    map[cid.CID][]wire.NodeID // of data
	// inline and bytes are the sizes of the records in the entry and in data.
	inline, bytes int
	unread        int
	// gathering is set once all the records are listed, and data is being fetched.
	// leftOut is set if the run will not be in the volume.
	gathering, leftOut bool
}

// startIfDue starts a volume if one is due, and this node is the one to write it.
func (a *archiver) startIfDue() {
	if len(a.skipped) > 0 && (a.env.now >= a.skippedUntil || a.env.state.Version != a.skippedVersion) {
		a.skipped, a.considered = nil, nil
	}
	if a.writing != nil || a.blocks.isFull() || a.considered == a.env.state {
		return
	}
	a.considered = a.env.state
	if !a.isNextAuthor() {
		return
	}
	due := a.env.state.Due(a.after, func(run *pool.Run) bool { return a.skipped[run.Federation] || a.bulky[run.Federation] })
	if len(due) == 0 {
		return
	}
	maps.DeleteFunc(a.bulky, func(federation uint64, _ bool) bool { return a.env.state.Federation(federation) == nil })
	v := &newVolume{after: a.env.state.Archive.Latest}
	v.compressor, _ = flate.NewWriter(nil, flate.BestSpeed) // the level is valid
	for _, run := range due {
		e := &newEntry{run: run, alone: a.env.state.Extract(run), records: map[cid.CID]Records{}, sources: map[cid.CID][]wire.NodeID{}}
		v.runs = append(v.runs, e)
		v.push(e, func(done func(error)) {
			a.readRun(v, e)
			done(nil)
		})
	}
	slices.Reverse(v.reads)
	a.writing = v
}

// isNextAuthor lets the members take turns. A draft is replaced only if its author cannot finish it.
func (a *archiver) isNextAuthor() bool {
	if draft := a.env.state.Archive.Draft(); draft != nil {
		if author := a.env.state.Member(draft.Volume.Author); author != nil && author.Available() {
			return author.ID == a.env.self && a.spoiled == draft.Federation
		}
	}
	worker := func(m *pool.Member) bool { return m.Role == pool.Worker }
	return slices.Contains(chooseHolders(a.env.state, slot{Federation: a.env.state.Archive.Latest, Federate: pool.Files}, 1, nil, worker), a.env.self)
}

func (v *newVolume) push(e *newEntry, start func(done func(error))) {
	e.unread++
	v.reads = append(v.reads, read{e, start})
}

// readRun asks for the records of each federate, or of each clone.
func (a *archiver) readRun(v *newVolume, e *newEntry) {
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
				v.push(e, func(done func(error)) { a.readRecords(v, e, siblings, done) })
			}
		}
	}
}

// readRecords takes the records of the first replica that can be read.
func (a *archiver) readRecords(v *newVolume, e *newEntry, siblings []pool.Checkpoint, done func(error)) {
	a.reader.records(siblings[0], func(records Records, err error) {
		if err != nil && len(siblings) > 1 {
			a.readRecords(v, e, siblings[1:], done)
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
			name(block, a.writer.recordBlock)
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
func (a *archiver) gatherData(v *newVolume, e *newEntry) {
	e.gathering = true
	switch {
	// The more a run takes of the pool's state, the more it is worth moving.
	case e.bytes/a.writer.recordBlock > max(volumeBlocks, e.run.Size/4):
		e.leftOut, a.bulky[e.run.Federation] = true, true
	case e.bytes > 0 && v.bytes/a.writer.recordBlock >= volumeBlocks:
		e.leftOut = true
	default:
		v.bytes += e.bytes
		a.keep(v, e.data...)
		for _, name := range e.data {
			// Even a block that is here is read, to check it before the other copies are freed.
			v.push(e, func(done func(error)) { a.reader.fetch(name, e.sources[name], func(_ []byte, err error) { done(err) }) })
		}
	}
}

// write does a little of the work on the new volume, and reports whether more could be done at once.
func (a *archiver) write() (more bool) {
	v := a.writing
	if v == nil {
		return false
	}
	if a.blocks.isFull() { // leave the large runs out from now on, or they would fill the disk again and again
		for _, e := range v.runs {
			if e.gathering && e.bytes > syncAfter {
				a.bulky[e.run.Federation] = true
			}
		}
	}
	if v.after != a.env.state.Archive.Latest || a.blocks.isFull() { // if the draft is this one, a pin has its blocks now
		a.stopWriting()
		return false
	}
	for range window - v.underWay {
		if len(v.reads) == 0 {
			break
		}
		r := v.reads[len(v.reads)-1]
		v.reads, v.underWay = v.reads[:len(v.reads)-1], v.underWay+1
		if r.entry.leftOut {
			a.finishRead(v, r.entry, nil)
		} else {
			r.start(func(err error) { a.finishRead(v, r.entry, err) })
		}
	}
	if len(v.reads) == 0 && v.underWay == 0 && v.command == nil {
		a.closeVolume(v)
	}
	return len(v.reads) > 0 && v.underWay < window
}

func (a *archiver) stopWriting() {
	a.blocks.unrefer(a.writing.kept)
	a.writing, a.considered = nil, nil
}

func (a *archiver) finishRead(v *newVolume, e *newEntry, err error) {
	v.underWay--
	e.unread--
	if a.writing != v {
		return
	}
	if err != nil && !e.leftOut {
		e.leftOut = true
		a.skip(e.run, err)
	}
	if e.unread == 0 && !e.gathering && !e.leftOut {
		a.gatherData(v, e)
	}
	if e.unread > 0 {
		return
	}
	if !e.leftOut {
		data := Entry{e.alone.Encode(), e.records}.encode(v.compressor)
		if data == nil {
			e.leftOut = true
			a.skip(e.run, errors.New("the list of its blocks is too long"))
		}
		for block := range slices.Chunk(data, maxBlock) {
			e.head = append(e.head, a.blocks.add(block))
		}
		a.keep(v, e.head...)
	}
	e.alone, e.records, e.sources = nil, nil, nil
}

// skip leaves a run in the pool's state, where its holders may yet come back, or its user remove it.
func (a *archiver) skip(run *pool.Run, err error) {
	if len(a.skipped) == 0 {
		a.skipped, a.skippedUntil, a.skippedVersion = map[uint64]bool{}, a.env.now+skipFor, a.env.state.Version
	}
	if a.env.state.Federation(run.Federation) != nil {
		a.skipped[run.Federation] = true
		a.env.trace(trace.Event{Kind: trace.NotArchived, Run: run.ID, Detail: err.Error()})
	}
}

// closeVolume stores the volume's index, and prepares the command that adds it.
func (a *archiver) closeVolume(v *newVolume) {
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
		a.stopWriting()
		return
	}
	pages := a.writer.addPages(names)
	c.Manifest = a.writer.addManifest(manifest{state: pages})
	a.keep(v, append(pages, c.Manifest)...)
	v.command, v.runs, v.compressor = c, nil, nil
	a.env.trace(trace.Event{Kind: trace.VolumeWritten})
}

// proposeVolume offers a finished volume to the log. The disk must have been synced.
func (a *archiver) proposeVolume() {
	if v := a.writing; v != nil && v.command != nil && a.env.now >= v.proposeAt {
		v.proposeAt = a.env.now + repeatEvery
		a.env.propose(pool.Command{AddVolume: v.command})
	}
}

// ownDraft returns the archive's draft if this node has written it, or else nil.
func (a *archiver) ownDraft() *pool.Run {
	if d := a.env.state.Archive.Draft(); d != nil && d.Volume.Author == a.env.self {
		return d
	}
	return nil
}

// rewrite has this node replace its draft, which has lost a block. That happens if the
// node crashes before the log has the draft, since no pin keeps its blocks until then.
func (a *archiver) rewrite(draft *pool.Run) { a.spoiled, a.considered = draft.Federation, nil }

// keep refers to blocks of the volume that is being written.
func (a *archiver) keep(v *newVolume, names ...cid.CID) {
	v.kept = append(v.kept, names...)
	a.blocks.refer(names)
}
