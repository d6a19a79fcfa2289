package agreed

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/cespare/xxhash/v2"
	pb "go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	walPrefix = "wal/"
	walFormat = 1
	pieceSize = store.MaxValue - 16
)

// Flags of a piece.
const (
	firstPiece = 1 << iota
	lastPiece
)

// ErrDamaged means that this node cannot take part in its pool any more.
var ErrDamaged = errors.New("this node's copy of the agreed log is damaged")

// record is what one step of Raft must store, all or nothing. A record with a
// snapshot makes those before it obsolete.
type record struct {
	snapshot *pb.Snapshot
	hard     *pb.HardState
	entries  []*pb.Entry
}

// wal stores records under consecutive keys, in pieces, since a snapshot may
// be larger than a value or a transaction. A record without its last piece was
// never synced, and is ignored.
type wal struct {
	disk        store.Disk
	first, next uint64
	size        int // bytes since the last snapshot
	base        int // bytes of that snapshot
}

func walKey(n uint64) string { return fmt.Sprintf("%s%016x", walPrefix, n) }

func (w *wal) append(r record) {
	data := appendProto(appendProto([]byte{walFormat}, r.snapshot), r.hard)
	for _, e := range r.entries {
		data = appendProto(data, e)
	}
	w.size += len(data)
	data = wire.AppendWord(data, xxhash.Sum64(data))
	start := w.next
	for flags := byte(firstPiece); len(data) > 0; flags = 0 {
		n := min(len(data), pieceSize)
		if n == len(data) {
			flags |= lastPiece
		}
		w.disk.Put(walKey(w.next), append([]byte{flags}, data[:n]...))
		data, w.next = data[n:], w.next+1
	}
	if r.snapshot != nil {
		w.base = len(r.snapshot.GetData())
		for w.size = 0; w.first < start; w.first++ {
			w.disk.Delete(walKey(w.first))
		}
	}
}

// load returns the records from the last snapshot on.
func (w *wal) load() (records []record, err error) {
	keys, err := w.disk.Keys(walPrefix)
	if err != nil {
		return nil, err
	}
	if len(keys) > 0 {
		if _, err := fmt.Sscanf(keys[0], walPrefix+"%x", &w.first); err != nil {
			return nil, ErrDamaged
		}
	}
	w.next = w.first + uint64(len(keys))
	var pieces [][]byte
	begun := false
	for n := w.first; n < w.next; n++ {
		piece, err := w.disk.Get(walKey(n))
		if err != nil {
			return nil, err
		}
		if len(piece) == 0 || piece[0]&lastPiece == 0 && len(piece) != 1+pieceSize {
			return nil, ErrDamaged
		}
		switch {
		case piece[0]&firstPiece != 0:
			pieces, begun = [][]byte{piece[1:]}, true
		case pieces != nil:
			pieces = append(pieces, piece[1:])
		case begun: // otherwise the rest of a record that was being deleted
			return nil, ErrDamaged
		}
		if piece[0]&lastPiece == 0 || pieces == nil {
			continue
		}
		data := bytes.Join(pieces, nil)
		r, err := decodeRecord(data)
		if err != nil {
			return nil, err
		}
		w.size += len(data)
		if r.snapshot != nil {
			records, w.size, w.base = nil, 0, len(r.snapshot.GetData())
		}
		records, pieces = append(records, r), nil
	}
	return records, nil
}

func decodeRecord(data []byte) (r record, err error) {
	body := data[:max(0, len(data)-8)]
	if sum := wire.NewReader(data[len(body):]); len(body) == 0 || sum.Word() != xxhash.Sum64(body) {
		return r, ErrDamaged
	}
	if body[0] != walFormat {
		return r, fmt.Errorf("the agreed log is stored in format %d and this program reads format %d; upgrade p2pfed", body[0], walFormat)
	}
	in := wire.NewReader(body[1:])
	r.snapshot, r.hard = readProto[pb.Snapshot](&in), readProto[pb.HardState](&in)
	for in.More() {
		r.entries = append(r.entries, readProto[pb.Entry](&in))
	}
	if in.Err() != nil {
		return r, ErrDamaged
	}
	return r, nil
}

// appendProto writes nothing but a length for a nil message.
func appendProto(b []byte, m proto.Message) []byte {
	data, err := proto.Marshal(m)
	if err != nil {
		panic(err) // Raft's types have no field that can fail
	}
	return wire.AppendBytes(b, data)
}

func readProto[T any, P interface {
	*T
	proto.Message
}](r *wire.Reader) *T {
	data := r.Bytes()
	if len(data) == 0 {
		return nil
	}
	m := new(T)
	if proto.Unmarshal(data, P(m)) != nil {
		r.Fail()
	}
	return m
}
