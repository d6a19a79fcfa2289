package journal

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// A record is its length, its checksum, its kind, and its data.
const recordHead = 4 + 4 + 1

// The kinds of record. A base is any number of parts and one end, so that no node holds it whole.
const (
	kindEntry = iota
	kindBaseEnd
	kindBasePart
)

const (
	// partSize is the most data in a record of a base.
	partSize = 256 << 10
	// keptBuffer is the largest buffer that is kept for the next record.
	keptBuffer = 1 << 20
)

var (
	// errUnsound is wrapped if a copy is of no use, and never will be.
	errUnsound = errors.New("the copy cannot be used")
	errDamaged = fmt.Errorf("%w: it is damaged", errUnsound)
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func appendRecord(b []byte, kind byte, data []byte) []byte {
	start := len(b)
	b = append(append(binary.BigEndian.AppendUint32(b, uint32(len(data))), 0, 0, 0, 0, kind), data...)
	binary.BigEndian.PutUint32(b[start+4:], crc32.Checksum(b[start+8:], castagnoli))
	return b
}

func kindOf(record []byte) byte { return record[recordHead-1] }

// cutRecord checks and returns the first record of data. If that is not whole, it says how many bytes are missing.
func cutRecord(data []byte) (record []byte, missing int, err error) {
	if len(data) < recordHead {
		return nil, recordHead - len(data), nil
	}
	size := binary.BigEndian.Uint32(data)
	if size > MaxSize {
		return nil, 0, errDamaged
	}
	end := recordHead + int(size)
	if len(data) < end {
		return nil, end - len(data), nil
	}
	if crc32.Checksum(data[8:end], castagnoli) != binary.BigEndian.Uint32(data[4:]) {
		return nil, 0, errDamaged
	}
	return data[:end], 0, nil
}

func readRecord(r io.Reader) ([]byte, error) {
	var head [recordHead]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return nil, err
	}
	_, missing, err := cutRecord(head[:])
	if err != nil {
		return nil, err
	}
	data, err := wire.ReadGradually(r, head[:], missing)
	if err != nil {
		return nil, err
	}
	record, _, err := cutRecord(data)
	return record, err
}

// splitter finds the records in a stream that arrives in pieces of any size.
type splitter struct{ partial []byte }

// split gives take each record that data completes. Take must not keep it.
func (s *splitter) split(data []byte, take func(record []byte) error) error {
	for len(data) > 0 {
		record, used, err := s.next(data)
		if err == nil && record != nil {
			err = take(record)
		}
		if err != nil {
			return err
		}
		data = data[used:]
	}
	return nil
}

// next consumes the start of data, and returns a record if that completes one.
func (s *splitter) next(data []byte) (record []byte, used int, err error) {
	if len(s.partial) == 0 {
		record, _, err = cutRecord(data)
		if record != nil || err != nil {
			return record, len(record), err
		}
	}
	_, missing, _ := cutRecord(s.partial) // an error was returned when it arose
	used = min(missing, len(data))
	if cap(s.partial) < len(s.partial)+used { // it grows with what has arrived, and not with what a head claims
		s.partial = slices.Grow(s.partial, min(missing, max(len(s.partial), keptBuffer)))
	}
	s.partial = append(s.partial, data[:used]...)
	record, _, err = cutRecord(s.partial)
	if record != nil {
		s.partial = s.partial[:0]
		if cap(s.partial) > keptBuffer {
			s.partial = nil
		}
	}
	return record, used, err
}

// Base writes the state that a journal starts from. It need not check for errors.
type Base func(*bufio.Writer)

// split gives put the records of a base, until that fails.
func (base Base) split(put func(kind byte, data []byte) error) error {
	w := bufio.NewWriterSize(partWriter(put), 32<<10)
	base(w)
	if err := w.Flush(); err != nil {
		return err
	}
	return put(kindBaseEnd, nil)
}

type partWriter func(kind byte, data []byte) error

func (put partWriter) Write(data []byte) (n int, err error) {
	for n < len(data) && err == nil {
		part := data[n:min(len(data), n+partSize)]
		n, err = n+len(part), put(kindBasePart, part)
	}
	return n, err
}
