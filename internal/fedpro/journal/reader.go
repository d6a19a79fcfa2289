package journal

import (
	"bufio"
	"io"
)

// Reader gives back a journal that has been taken over, without holding it in
// memory. It must be closed before the writer is used.
type Reader struct {
	// Records is the number of the last. All are committed.
	Records uint64
	// BaseSize counts the bytes of the base that have been read.
	BaseSize int

	file      contents
	in        *bufio.Reader
	part      []byte
	baseEnded bool
}

// Read reads the base.
func (r *Reader) Read(p []byte) (int, error) {
	for len(r.part) == 0 {
		if r.baseEnded {
			return 0, io.EOF
		}
		record, err := readRecord(r.in)
		if err != nil {
			return 0, err
		}
		r.part, r.baseEnded = record[recordHead:], kindOf(record) == kindBaseEnd
	}
	n := copy(p, r.part)
	r.part, r.BaseSize = r.part[n:], r.BaseSize+n
	return n, nil
}

// Next returns the data of the next record after the base, or io.EOF.
func (r *Reader) Next() ([]byte, error) {
	if !r.baseEnded {
		if _, err := io.Copy(io.Discard, r); err != nil {
			return nil, err
		}
	}
	record, err := readRecord(r.in)
	if err != nil {
		return nil, err
	}
	return record[recordHead:], nil
}

// Close may be called more than once.
func (r *Reader) Close() { r.file.Close() }
