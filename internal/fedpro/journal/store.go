package journal

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Stream connects two members of a pool.
type Stream interface {
	io.ReadWriteCloser
	SetDeadline(time.Time) error
	Reset() error
}

// Config connects a store to its node.
type Config struct {
	Dir string
	// Booted is when the machine was, in seconds.
	Booted uint64
	// View returns the node's, and a channel that is closed when there is a later one.
	View func() (*core.View, <-chan struct{})
	// Agree returns the outcome of a command once View shows it. It outlasts a pause.
	Agree func(context.Context, pool.Command) error
	// Open reaches the Serve of another node's store.
	Open func(context.Context, wire.NodeID) (Stream, error)
	// Timeout is how long a silent node counts as alive.
	Timeout time.Duration
}

// Store holds a node's copies of journals, its own and others'.
type Store struct {
	cfg     Config
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	stirred chan struct{}

	mu sync.Mutex
	// open has, by file, what ends the writing to it and waits for that.
	open map[uint64]func()
}

// Open starts a store. It creates its folder with the first copy.
func Open(cfg Config) *Store {
	s := &Store{cfg: cfg, open: map[uint64]func(){}, stirred: make(chan struct{}, 1)}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.running.Go(s.keepSweeping)
	return s
}

// Close ends all writing, and leaves the copies for a takeover.
func (s *Store) Close() error {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	s.running.Wait()
	return nil
}

func (s *Store) file(id uint64) *file {
	return &file{path: filepath.Join(s.cfg.Dir, fmt.Sprintf("%016x", id)), booted: s.cfg.Booted}
}

// create reserves a new file until release is called. Stop must lead to that.
func (s *Store) create(id uint64, stop func()) (f *file, release func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f = s.file(id)
	if _, err := os.Stat(f.path); err == nil || s.open[id] != nil || s.ctx.Err() != nil {
		return nil, nil, errors.New("the copy exists, or the node is stopping")
	} else if err := os.MkdirAll(s.cfg.Dir, 0o700); err != nil {
		return nil, nil, err
	}
	released := make(chan struct{})
	s.open[id] = func() { stop(); <-released }
	s.running.Add(1)
	return f, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.open, id)
		close(released)
		select {
		case s.stirred <- struct{}{}:
		default:
		}
		s.running.Done()
	}, nil
}

// seal ends the writing to a copy, and returns its records.
func (s *Store) seal(id uint64) (contents, error) {
	s.mu.Lock()
	stop := s.open[id]
	s.mu.Unlock()
	if stop != nil {
		stop()
	}
	return s.file(id).open()
}

// A stream starts with a version, one of these, and a file's number.
const (
	// opWrite is followed by records. Each answer counts those that are stored.
	opWrite = iota
	// opSeal is answered by the end of a base with the copy's size, and then the copy; or by an entry that says why it is not sound.
	opSeal
)

func (s *Store) dial(ctx context.Context, c pool.JournalCopy, op byte) (Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, s.cfg.Timeout)
	defer cancel()
	stream, err := s.cfg.Open(ctx, c.Node)
	if err != nil {
		return nil, err
	}
	if _, err = stream.Write(wire.AppendWord([]byte{version, op}, c.File)); err != nil {
		return nil, errors.Join(err, stream.Reset())
	}
	return stream, nil
}

// Serve answers a stream that another member has opened.
func (s *Store) Serve(stream Stream) {
	defer stream.Close()
	defer context.AfterFunc(s.ctx, func() { _ = stream.Reset() })()
	in := bufio.NewReaderSize(stream, 32<<10)
	var head [2 + 8]byte
	if _, err := io.ReadFull(in, head[:]); err != nil || head[0] != version {
		return
	}
	r := wire.NewReader(head[2:])
	if head[1] == opWrite {
		s.copyFrom(stream, in, r.Word())
		return
	}
	// After any failure the reader will try again.
	if sealed, err := s.seal(r.Word()); errors.Is(err, errUnsound) {
		_, _ = stream.Write(appendRecord(nil, kindEntry, []byte(err.Error())))
	} else if err == nil {
		defer sealed.Close()
		_, _ = stream.Write(appendRecord(nil, kindBaseEnd, wire.AppendWord(nil, uint64(sealed.N))))
		_, _ = io.Copy(stream, sealed)
	}
}

// answerEvery is the most records that a copy takes without an answer, however fast they come.
const answerEvery = 16

func (s *Store) copyFrom(stream Stream, in *bufio.Reader, id uint64) {
	f, release, err := s.create(id, func() { _ = stream.Reset() })
	if err != nil {
		return
	}
	defer release()
	defer f.close()
	var answer []byte
	for stored := uint64(1); ; stored++ {
		record, err := readRecord(in)
		if err != nil || f.append(record) != nil {
			return
		} else if in.Buffered() > 0 && stored%answerEvery != 0 {
			continue
		}
		answer = binary.AppendUvarint(answer[:0], stored)
		if _, err := stream.Write(answer); err != nil {
			return
		}
	}
}
