package checkpoint

import (
	"bytes"
	"compress/flate"
	"io"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// maxEntry is far above the largest description. Only thousands of scenarios that share gigabytes of records reach it.
const maxEntry = 256 << 20

// Entry is what the archive keeps of a run. Its federates' states and its files are not kept.
type Entry struct {
	// Description is the encoded result of pool.State.Extract.
	Description []byte
	// Records are by the manifests that the description names. Their full blocks are the volume's.
	Records map[cid.CID]Records
}

// encode returns nil for an entry that is too large. It reuses a compressor, since a new one costs more than most entries.
func (e Entry) encode(compressor *flate.Writer) []byte {
	body := wire.AppendBytes(nil, e.Description)
	for _, name := range slices.SortedFunc(maps.Keys(e.Records), compareNames) {
		body = wire.AppendBytes(body, name[:])
		body = wire.AppendBytes(wire.AppendBytes(body, encodePage(e.Records[name].Full)), e.Records[name].Tail)
	}
	if len(body) >= maxEntry {
		return nil
	}
	out := bytes.NewBuffer(wire.AppendUint(nil, format))
	compressor.Reset(out)
	_, _ = compressor.Write(body) // into memory, so it cannot fail
	_ = compressor.Close()
	return out.Bytes()
}

// DecodeEntry reads what Store.Entry gives.
func DecodeEntry(data []byte) (Entry, error) {
	r := wire.NewReader(data)
	if version := r.Uint(); version > format {
		return Entry{}, newerError(version)
	} else if version != format {
		return Entry{}, wire.ErrMalformed
	}
	body, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(r.Rest())), maxEntry))
	if err != nil || len(body) == maxEntry {
		return Entry{}, wire.ErrMalformed
	}
	r = wire.NewReader(body)
	e := Entry{Description: r.Bytes(), Records: map[cid.CID]Records{}}
	for r.More() {
		manifest, full, tail := r.Bytes(), r.Bytes(), r.Bytes()
		if len(manifest) != len(cid.CID{}) || len(full)%len(cid.CID{}) != 0 {
			return Entry{}, wire.ErrMalformed
		}
		var records Records
		for name := range slices.Chunk(full, len(cid.CID{})) {
			records.Full = append(records.Full, cid.CID(name))
		}
		if len(tail) > 0 {
			records.Tail = tail
		}
		e.Records[cid.CID(manifest)] = records
	}
	return e, r.Close()
}
