package checkpoint

import (
	"fmt"
	"slices"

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

// manifest lists the pages of a checkpoint's two parts. The records are cut at
// fixed offsets, since they only ever grow at the end.
type manifest struct{ state, records []cid.CID }

func (m manifest) encode() []byte {
	return wire.AppendBytes(wire.AppendBytes(wire.AppendUint(nil, format), encodePage(m.state)), encodePage(m.records))
}

// recordsDigest is the same for replicas with the same records.
func (m manifest) recordsDigest() cid.CID { return cid.Of(encodePage(m.records)) }

// newerError says that a later release has written a checkpoint. Its value is that format.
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
