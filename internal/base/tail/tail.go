// Package tail keeps the end of a program's output, to explain why it has ended.
package tail

import (
	"fmt"
	"strings"
	"sync"
)

// size is enough to keep a Go program's crash message, in spite of the stacks that follow it.
const size = 64 << 10

// Buffer keeps the end of what is written to it. It is safe for concurrent use.
type Buffer struct {
	mu   sync.Mutex
	data []byte
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.data = append(b.data, p[max(0, len(p)-size):]...)
	if len(b.data) > 2*size {
		b.data = append(b.data[:0], b.data[len(b.data)-size:]...)
	}
	return len(p), nil
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return string(b.data)
}

// Gist returns a clause for an error message, such as `, saying "goodbye"`. It quotes
// the cause of a crash, or else the last line. It is empty if there was no output.
func (b *Buffer) Gist() string {
	var gist string
	for line := range strings.Lines(b.String()) {
		line = strings.TrimSpace(line)
		if line != "" {
			gist = line
		}
		for _, mark := range []string{"panic: ", "fatal error: "} {
			if cause, crashed := strings.CutPrefix(line, mark); crashed {
				return fmt.Sprintf(", crashing with %.300q", cause)
			}
		}
	}
	if gist == "" {
		return ""
	}
	return fmt.Sprintf(", saying %.300q", gist)
}
