package logqueue

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"time"
)

// Writer is for text that should arrive whole, such as what a model prints. It
// goes at a slow reader's pace, but drops text while the reader has stopped.
type Writer struct {
	w io.Writer

	mu      sync.Mutex
	stuck   chan struct{} // is closed when the write that was given up has ended
	dropped int
}

// NewWriter returns a Writer for w.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

// Write never fails.
func (w *Writer) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stuck != nil {
		select {
		case <-w.stuck:
			w.stuck = nil
		default:
			w.dropped += len(p)
			return len(p), nil
		}
	}
	text, done := slices.Clone(p), make(chan struct{})
	if w.dropped > 0 {
		text, w.dropped = fmt.Appendf(nil, "\n[%d bytes of output were dropped, because they were not read]\n%s", w.dropped, p), 0
	}
	go func() {
		defer close(done)
		_, _ = w.w.Write(text) // there is nobody to tell
	}()
	select {
	case <-done:
	case <-time.After(patience):
		w.stuck = done
	}
	return len(p), nil
}
