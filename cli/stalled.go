package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"
)

// stallGrace is how long a write may take once the command is to end.
const stallGrace = 500 * time.Millisecond

// ending is done once the command is to end, as after a signal. From then on it
// does not wait for a reader that has stopped.
var ending, beginEnding = context.WithCancel(context.Background())

// The process's own streams, without the escaping of stdout and stderr.
var (
	rawStdout = abandonable(os.Stdout)
	rawStderr = abandonable(os.Stderr)
)

// unlessStalled returns what f returns, or gives up on it when the command is
// ending. Nothing can interrupt a system call on a pipe or a terminal that blocks.
func unlessStalled[T any](f func() (T, error)) (T, error) {
	var value, none T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = f()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ending.Done():
	}
	select {
	case err := <-done:
		return value, err
	case <-time.After(stallGrace):
		return none, errInterrupted
	}
}

// abandonable returns a writer for f that gives up when the command is ending.
func abandonable(f *os.File) io.Writer {
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		return f
	}
	return &stallingWriter{w: f}
}

type stallingWriter struct {
	mu        sync.Mutex
	w         io.Writer
	buffer    []byte // since an abandoned write outlasts its caller
	abandoned bool
}

func (s *stallingWriter) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.abandoned {
		return 0, errInterrupted
	}
	s.buffer = append(s.buffer[:0], p...)
	n, err := unlessStalled(func() (int, error) { return s.w.Write(s.buffer) })
	s.abandoned = errors.Is(err, errInterrupted)
	return n, err
}

// openStream opens a file for writing. A named pipe opens only when it has a reader.
func openStream(path string, flags int) (*os.File, error) {
	return unlessStalled(func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY|flags, 0o666) })
}
