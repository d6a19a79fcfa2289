package checkpoint

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/restic/chunker"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	// format is the version of manifests, and of the state and records under them.
	format = 1

	// maxBlock is the size limit of a block.
	maxBlock = 256 << 10
	// pageLength is the number of names in a full page. A manifest lists pages
	// and pages list blocks, so a long checkpoint resends little of its index.
	pageLength = 1024
)

// Cuts that depend on the content survive an insertion before them. All nodes
// use one polynomial, so that a restored federate cuts where the lost one did.
const (
	polynomial chunker.Pol = 0x3DA3358B4DC173
	minChunk               = 16 << 10
	chunkBits              = 16
)

// manifest lists the pages of a checkpoint's two parts. The records are cut at
// fixed offsets, since they only ever grow at the end.
type manifest struct{ state, records []cid.CID }

func (m manifest) encode() []byte {
	return wire.AppendBytes(wire.AppendBytes(wire.AppendUint(nil, format), encodePage(m.state)), encodePage(m.records))
}

// recordsDigest is the same for replicas with the same records.
func (m manifest) recordsDigest() cid.CID { return cid.Of(encodePage(m.records)) }

// newerError is the format of a checkpoint that a later release has written.
type newerError uint64

func (e newerError) Error() string {
	return fmt.Sprintf("a checkpoint has format %d and this program reads format %d; upgrade p2pfed", uint64(e), format)
}

func decodeManifest(block []byte) (m manifest, err error) {
	r := wire.NewReader(block)
	if version := r.Uint(); version > format {
		return m, newerError(version)
	} else if version != format {
		return m, wire.ErrMalformed
	}
	if m.state, err = decodePage(r.Bytes()); err != nil {
		return m, err
	}
	if m.records, err = decodePage(r.Bytes()); err != nil {
		return m, err
	}
	return m, r.Close()
}

func encodePage(names []cid.CID) []byte {
	page := make([]byte, 0, len(names)*len(cid.CID{}))
	for _, name := range names {
		page = append(page, name[:]...)
	}
	return page
}

func decodePage(page []byte) (names []cid.CID, err error) {
	if len(page)%len(cid.CID{}) != 0 || len(page) > maxBlock {
		return nil, wire.ErrMalformed
	}
	for name := range slices.Chunk(page, len(cid.CID{})) {
		names = append(names, cid.CID(name))
	}
	return names, nil
}

// addPages stores the pages that list names, and returns their names.
func (k *Store) addPages(names []cid.CID) (pages []cid.CID) {
	for part := range slices.Chunk(names, pageLength) {
		pages = append(pages, k.add(encodePage(part)))
	}
	return pages
}

// addState stores the blocks of a state, and returns their names.
func (k *Store) addState(state []byte) (names []cid.CID) {
	if len(state) == 0 { // a block cannot be empty
		return nil
	}
	if len(state) <= minChunk {
		return []cid.CID{k.add(state)}
	}
	if k.chunker == nil {
		k.chunker, k.chunk = chunker.New(nil, polynomial), make([]byte, maxBlock)
	}
	k.chunker.ResetWithBoundaries(bytes.NewReader(state), polynomial, minChunk, maxBlock)
	k.chunker.SetAverageBits(chunkBits)
	for {
		chunk, err := k.chunker.Next(k.chunk)
		if err != nil { // the end, since the reader is in memory
			k.chunker.Reset(nil, polynomial)
			return names
		}
		names = append(names, k.add(state[chunk.Start:chunk.Start+chunk.Length]))
	}
}
