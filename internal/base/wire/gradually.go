package wire

import (
	"bytes"
	"io"
)

// ReadGradually appends n bytes to a new copy of head. It takes memory only as
// they come, so a false length costs little.
func ReadGradually(r io.Reader, head []byte, n int) ([]byte, error) {
	const step = 1 << 20
	data := make([]byte, len(head)+min(n, step))
	if _, err := io.ReadFull(r, data[copy(data, head):]); err != nil || n <= step {
		return data, err
	}
	whole := bytes.NewBuffer(data)
	_, err := io.CopyN(whole, r, int64(n-step))
	return whole.Bytes(), err
}
