// Package wire has the pieces that every binary format here is made of, and
// the header of the frames that federates exchange.
package wire

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// NodeID is a member's number in its pool, from 1. Numbers are never reused.
type NodeID uint64

// ErrMalformed is the error for bytes that do not follow their format.
var ErrMalformed = errors.New("malformed data")

// AppendUint appends a varint.
func AppendUint[N ~uint64 | ~uint32 | ~int](b []byte, n N) []byte {
	return binary.AppendUvarint(b, uint64(n))
}

// AppendWord appends eight bytes, for values that a varint would not shorten.
func AppendWord(b []byte, n uint64) []byte { return binary.LittleEndian.AppendUint64(b, n) }

// AppendBool appends one byte.
func AppendBool(b []byte, v bool) []byte {
	if v {
		return append(b, 1)
	}
	return append(b, 0)
}

// AppendBytes appends data after its length.
func AppendBytes(b, data []byte) []byte { return append(AppendUint(b, len(data)), data...) }

// AppendKey appends a position in the order of events.
func AppendKey(b []byte, k vtime.Key) []byte {
	return AppendUint(AppendUint(AppendUint(AppendWord(b, uint64(k.Time)), k.Depth), k.Sender), k.Seq)
}

// Reader reads what the Append functions wrote. After a fault it returns
// zeros, so a caller checks Err once, before it acts on what it read.
type Reader struct {
	data []byte
	at   int // moving an index is cheaper than moving a pointer
	bad  bool
}

// NewReader reads b. The slices that it returns point into b.
func NewReader(b []byte) Reader { return Reader{data: b} }

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.at, r.bad = len(r.data), true }

// Err reports whether a read has failed.
func (r *Reader) Err() error {
	if r.bad {
		return ErrMalformed
	}
	return nil
}

// Close is Err, but also fails if bytes are left over.
func (r *Reader) Close() error {
	if r.More() {
		r.Fail()
	}
	return r.Err()
}

// Rest returns the unread bytes.
func (r *Reader) Rest() []byte { return r.data[r.at:] }

// More reports whether there are unread bytes.
func (r *Reader) More() bool { return r.at < len(r.data) }

// Uint reads a varint.
func (r *Reader) Uint() uint64 {
	if at := r.at; uint(at) < uint(len(r.data)) && r.data[at] < 0x80 {
		r.at++
		return uint64(r.data[at])
	}
	v, n := binary.Uvarint(r.Rest())
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.at += n
	return v
}

// Below reads a varint that must be less than limit.
func (r *Reader) Below(limit int) int {
	v := r.Uint()
	if v >= uint64(limit) {
		r.Fail()
		return 0
	}
	return int(v)
}

// Uint32 reads a varint that must fit 32 bits.
func (r *Reader) Uint32() uint32 { return uint32(r.Below(math.MaxUint32 + 1)) }

// Count reads the length of a list, each of whose items takes at least a byte.
func (r *Reader) Count() int { return r.Below(len(r.Rest())) }

// Bool reads one byte.
func (r *Reader) Bool() bool { return r.Below(2) == 1 }

// Word reads eight bytes.
func (r *Reader) Word() uint64 {
	rest := r.Rest()
	if len(rest) < 8 {
		r.Fail()
		return 0
	}
	r.at += 8
	return binary.LittleEndian.Uint64(rest)
}

// Bytes reads data after its length.
func (r *Reader) Bytes() []byte {
	n := r.Uint()
	rest := r.Rest()
	if n > uint64(len(rest)) || r.bad {
		r.Fail()
		return nil
	}
	r.at += int(n)
	return rest[:n:n]
}

// Key reads a position in the order of events.
func (r *Reader) Key() vtime.Key {
	return vtime.Key{Time: vtime.Time(r.Word()), Depth: r.Uint32(), Sender: r.Uint32(), Seq: r.Uint()}
}

// Header starts every frame from one federate to another.
type Header struct {
	Federation uint64
	// Epoch is the sender's. It also tells which incarnations are meant.
	Epoch    uint64
	From, To uint32
}

// Append appends the header.
func (h Header) Append(b []byte) []byte {
	return AppendUint(AppendUint(AppendUint(AppendUint(b, h.Federation), h.Epoch), h.From), h.To)
}

// Header reads a frame's header.
func (r *Reader) Header() Header {
	return Header{Federation: r.Uint(), Epoch: r.Uint(), From: r.Uint32(), To: r.Uint32()}
}
