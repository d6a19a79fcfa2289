package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"
)

// tidyGrace is how long a second signal waits for temporary nodes to stop.
// Tools such as timeout(1) deliver one signal twice.
const tidyGrace = time.Second

var errInterrupted = errors.New("interrupted")

// interruptible returns a context that the first signal cancels. The second
// ends the process.
func interruptible(s *scratch) context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	// A closed pipe must be an error of the write, not an end without tidying.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	go func() {
		<-signals
		cancel()
		beginEnding()
		<-signals
		if s.inUse() {
			time.Sleep(tidyGrace)
		}
		notef("%s: %v", program(), errors.Join(errInterrupted, s.remove()))
		os.Exit(exitFailed)
	}()
	return ctx
}

// scratch holds the temporary files and folders that must go when the process does.
type scratch struct {
	mu    sync.Mutex
	paths []string
}

func (s *scratch) add(path string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.paths = append(s.paths, path)
}

func (s *scratch) keep(path string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.paths = slices.DeleteFunc(s.paths, func(p string) bool { return p == path })
}

func (s *scratch) folder() (string, error) {
	dir, err := os.MkdirTemp("", "p2pfed-")
	if err != nil {
		return "", fmt.Errorf("cannot make a temporary folder: %w; set TMPDIR to a folder that you can write to", err)
	}
	s.add(dir)
	return dir, nil
}

func (s *scratch) inUse() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.paths) > 0
}

func (s *scratch) remove() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var errs []error
	for _, path := range s.paths {
		errs = append(errs, os.RemoveAll(path))
	}
	s.paths = nil
	return errors.Join(errs...)
}
