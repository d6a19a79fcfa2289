// Package tail keeps a program's last words.
package tail

import (
	"fmt"
	"strings"
	"sync"
)

// size holds the start of a Go program's dying message, in spite of the stacks that follow it.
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

// Gist continues a sentence with the line that tells most, if there is any.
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
