package fedpro

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// This file gives a journal.Store real files and streams.

// Stream connects two members of a pool.
type Stream interface {
	io.ReadWriteCloser
	Reset() error
}

// JournalConfig connects the journals to their node.
type JournalConfig struct {
	// Dir is created with the first file.
	Dir string
	// Booted is when the machine was, in seconds.
	Booted uint64
	View   func() *core.View
	// Ask is that of a core.Node.
	Ask func(c pool.Command, done func(error)) (cancel func())
	// Open reaches the Serve of another node's journals.
	Open func(context.Context, wire.NodeID) (Stream, error)
	// FailureTicks is how long a silent node counts as alive.
	FailureTicks int
}

// Journals holds a node's copies of the journals of sessions, its own and others'.
type Journals struct {
	store  *journal.Store
	open   func(context.Context, wire.NodeID) (Stream, error)
	actors actor.Goroutines
	ctx    context.Context
	cancel context.CancelFunc
}

// OpenJournals returns journals that need Tick. Their streams end with ctx, so that no write waits once the ticks have stopped.
func OpenJournals(ctx context.Context, cfg JournalConfig) *Journals {
	j := &Journals{open: cfg.Open, actors: actor.NewGoroutines()}
	j.ctx, j.cancel = context.WithCancel(ctx)
	j.store = journal.NewStore(journal.Config{
		Folder: folder(cfg.Dir), Booted: cfg.Booted, Ask: cfg.Ask, Dial: j.dial, Scheduler: j.actors, Random: rand.Uint64, FailureTicks: cfg.FailureTicks,
		View: func() journal.View { return cfg.View().ForJournals() },
	})
	return j
}

// Tick advances their time by actor.Tick.
func (j *Journals) Tick() { j.store.Tick() }

// Close ends all writing, and leaves the copies for a takeover.
func (j *Journals) Close() error {
	j.cancel()
	j.store.Close()
	<-j.actors.Stop()
	return nil
}

// Serve answers a stream that another member has opened, until it ends.
func (j *Journals) Serve(accepted Stream) {
	s := j.newStream()
	s.carry(accepted, j.store.Accept(s))
}

func (j *Journals) dial(to wire.NodeID, r journal.Receiver) journal.Stream {
	s := j.newStream()
	go func() {
		opened, err := j.open(s.ctx, to)
		if err != nil {
			s.cancel()
			r.Ended(err)
			return
		}
		s.carry(opened, r)
	}()
	return s
}

// stream implements journal.Stream.
type stream struct {
	ctx    context.Context
	cancel context.CancelFunc
	// ready is closed once inner is set, or never will be.
	ready chan struct{}
	once  sync.Once
	inner Stream
}

func (j *Journals) newStream() *stream {
	s := &stream{ready: make(chan struct{})}
	s.ctx, s.cancel = context.WithCancel(j.ctx)
	context.AfterFunc(s.ctx, func() { s.set(nil) })
	return s
}

func (s *stream) set(inner Stream) {
	s.once.Do(func() {
		s.inner = inner
		close(s.ready)
	})
}

// carry gives a receiver what arrives, until the stream ends.
func (s *stream) carry(inner Stream, r journal.Receiver) {
	s.set(inner)
	defer s.cancel()
	keep := context.AfterFunc(s.ctx, func() { _ = inner.Reset() })
	buffer := make([]byte, 32<<10)
	for {
		n, err := inner.Read(buffer)
		if n > 0 {
			r.Receive(buffer[:n])
		}
		if err != nil {
			keep() // a reset could overtake what has been written
			r.Ended(err)
			inner.Close()
			return
		}
	}
}

func (s *stream) Write(data []byte) (int, error) {
	<-s.ready
	if s.inner == nil {
		return 0, io.ErrClosedPipe
	}
	return s.inner.Write(data)
}

func (s *stream) Close() {
	<-s.ready
	if s.inner != nil {
		s.inner.Close()
	}
}

func (s *stream) Reset() { s.cancel() }

// folder implements journal.Folder.
type folder string

func (f folder) path(name string) string { return filepath.Join(string(f), name) }

func (f folder) Create(name string) (io.WriteCloser, error) {
	if err := os.MkdirAll(string(f), 0o700); err != nil {
		return nil, err
	}
	return f.openFile(name, os.O_CREATE|os.O_TRUNC)
}

func (f folder) Append(name string) (io.WriteCloser, error) { return f.openFile(name, os.O_APPEND) }

func (f folder) openFile(name string, flags int) (io.WriteCloser, error) {
	file, err := os.OpenFile(f.path(name), os.O_WRONLY|flags, 0o600)
	if err != nil {
		return nil, err
	}
	return journalFile{file}, nil
}

func (f folder) Open(name string) (io.ReadCloser, int64, error) {
	file, err := os.Open(f.path(name))
	if err != nil {
		return nil, 0, err
	}
	info, err := file.Stat()
	if err != nil {
		file.Close()
		return nil, 0, err
	}
	return file, info.Size(), nil
}

func (f folder) Rename(from, to string) error { return os.Rename(f.path(from), f.path(to)) }
func (f folder) Remove(name string) error     { return os.Remove(f.path(name)) }

func (f folder) List() (names []string) {
	entries, _ := os.ReadDir(string(f)) // there may be no folder yet
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

type journalFile struct{ *os.File }

func (f journalFile) Write(data []byte) (int, error) {
	n, err := f.File.Write(data)
	if errors.Is(err, syscall.EFBIG) {
		err = fmt.Errorf("%w: %w; raise the limit on the size of the node's files", journal.ErrFull, err)
	}
	return n, err
}
