package wire

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
)

// WriteBytes is AppendBytes for a stream. The writer's Flush reports any error.
func WriteBytes(w *bufio.Writer, data []byte) {
	_, _ = w.Write(binary.AppendUvarint(w.AvailableBuffer(), uint64(len(data))))
	_, _ = w.Write(data)
}

// ReadBytes reads what WriteBytes wrote, into memory that has little spare capacity.
func ReadBytes(r *bufio.Reader, limit uint64) ([]byte, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	} else if size > limit {
		return nil, fmt.Errorf("a message has %d bytes, and the limit is %d", size, limit)
	}
	data, err := ReadGradually(r, nil, int(size))
	if err == nil && cap(data) > len(data)+len(data)/8 {
		data = bytes.Clone(data)
	}
	return data, err
}
