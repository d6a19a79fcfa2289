package checkpoint

import (
	"bytes"
	"slices"

	"github.com/restic/chunker"

	"github.com/p2pfed/p2pfed/internal/base/cid"
)

// Cuts that depend on the content survive an insertion before them. All nodes
// use one polynomial, so that a restored federate cuts where the lost one did.
const (
	polynomial chunker.Pol = 0x3DA3358B4DC173
	minChunk               = 16 << 10
	chunkBits              = 16
)

// writer cuts the parts of a checkpoint into blocks, and stores those.
type writer struct {
	blocks *blocks
	// recordBlock is the size of a full block of records.
	recordBlock int

	chunker *chunker.Chunker
	chunk   []byte
}

// addManifest stores a manifest, and returns the name of its checkpoint.
func (w *writer) addManifest(m manifest) cid.CID { return w.blocks.add(m.encode()) }

// addPages stores the pages that list names, and returns the pages' names.
func (w *writer) addPages(names []cid.CID) (pages []cid.CID) {
	for part := range slices.Chunk(names, pageLength) {
		pages = append(pages, w.blocks.add(encodePage(part)))
	}
	return pages
}

// addRecords appends more to a stream of records, and returns the names of all the stream's blocks.
func (w *writer) addRecords(stream *Records, more []byte) []cid.CID {
	tail := append(stream.Tail, more...) //nolint:gocritic // stored back below
	for ; len(tail) > w.recordBlock; tail = tail[w.recordBlock:] {
		stream.Full = append(stream.Full, w.blocks.add(tail[:w.recordBlock]))
	}
	stream.Tail = slices.Clone(tail)
	if len(tail) == 0 {
		return stream.Full
	}
	return append(slices.Clip(stream.Full), w.blocks.add(tail))
}

// addState stores the blocks of a state, and returns their names. Each piece is
// cut by itself, so it gives the same blocks whatever comes before it.
func (w *writer) addState(pieces ...[]byte) (names []cid.CID) {
	for _, piece := range pieces {
		if len(piece) > minChunk {
			names = w.appendChunks(names, piece)
		} else if len(piece) > 0 { // a block cannot be empty
			names = append(names, w.blocks.add(piece))
		}
	}
	return names
}

func (w *writer) appendChunks(names []cid.CID, piece []byte) []cid.CID {
	if w.chunker == nil {
		w.chunker, w.chunk = chunker.New(nil, polynomial), make([]byte, maxBlock)
	}
	w.chunker.ResetWithBoundaries(bytes.NewReader(piece), polynomial, minChunk, maxBlock)
	w.chunker.SetAverageBits(chunkBits)
	for {
		chunk, err := w.chunker.Next(w.chunk)
		if err != nil { // the end, since the reader is in memory
			w.chunker.Reset(nil, polynomial)
			return names
		}
		names = append(names, w.blocks.add(piece[chunk.Start:chunk.Start+chunk.Length]))
	}
}
