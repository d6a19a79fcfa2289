package journal

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Stream carries bytes to the store of another node, in order, until it ends.
type Stream interface {
	// Write may wait, as a disk does, until the stream is open and has room.
	io.Writer
	// Close ends the stream after what has been written.
	Close()
	// Reset ends it at once, and with it a Write that waits.
	Reset()
}

// Receiver takes what arrives on a stream. Its calls must not overlap, and may wait for the disk or the stream.
type Receiver interface {
	// Receive does not keep the data.
	Receive(data []byte)
	// Ended is the last call. It also comes if the stream never opens.
	Ended(why error)
}

// View is what a store needs to know of its pool.
type View struct {
	Self, Leader wire.NodeID
	State        *pool.State
	Voters       []wire.NodeID
	// Serving is set while the pool counts this node as up, and Paused while the pool can decide nothing.
	Serving, Paused bool
}

// Config is all that a store gets from outside. The functions must be safe for concurrent use, and must not block.
type Config struct {
	Folder Folder
	// Booted is when the machine was, in seconds.
	Booted uint64
	View   func() View
	// Ask proposes a command until View shows its effect, or cancel is called.
	Ask func(c pool.Command, done func(error)) (cancel func())
	// Dial opens a stream to the Accept of another node's store.
	Dial      func(wire.NodeID, Receiver) Stream
	Scheduler actor.Scheduler
	Random    func() uint64
	// FailureTicks is how long a silent node counts as alive.
	FailureTicks int
}

// Store holds a node's copies of journals, its own and others'. It is safe for concurrent use.
type Store struct {
	cfg     Config
	sweeper *sweeper

	mu         sync.Mutex
	open       map[uint64]openFile
	countdowns []countdown
	ticks      int
	// seen is the view at the last tick.
	seen   View
	closed bool
}

// openFile is a copy that is being written.
type openFile struct {
	// stop returns once the writing has ended.
	stop func(why error)
	// recheck, if set, is due when the view has changed.
	recheck func()
}

type countdown struct {
	due int
	do  func()
}

// NewStore returns a store, which needs Tick.
func NewStore(cfg Config) *Store {
	s := &Store{cfg: cfg, open: map[uint64]openFile{}}
	s.sweeper = newSweeper(cfg, s.isOpen, s.askBriefly)
	return s
}

// Tick advances the store's time by actor.Tick. It does not block.
func (s *Store) Tick() {
	v := s.cfg.View()
	var due []func()
	s.mu.Lock()
	s.ticks++
	s.countdowns = slices.DeleteFunc(s.countdowns, func(c countdown) bool {
		if c.due <= s.ticks {
			due = append(due, c.do)
		}
		return c.due <= s.ticks
	})
	changed := v.State != s.seen.State || v.Paused != s.seen.Paused || v.Leader != s.seen.Leader
	if changed {
		s.seen = v
		for _, id := range slices.Sorted(maps.Keys(s.open)) {
			if recheck := s.open[id].recheck; recheck != nil {
				due = append(due, recheck)
			}
		}
	}
	s.mu.Unlock()
	for _, do := range due {
		do()
	}
	s.sweeper.tick(changed)
}

// after has Tick call do, which must not block.
func (s *Store) after(ticks int, do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.countdowns = append(s.countdowns, countdown{s.ticks + ticks, do})
}

// Close ends all writing, and leaves the copies for a takeover. The scheduler may then stop.
func (s *Store) Close() {
	s.mu.Lock()
	s.closed = true
	open := maps.Clone(s.open)
	s.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(open)) {
		open[id].stop(errStopping)
	}
}

var errStopping = errors.New("the node is stopping")

// spawn gives a mailbox an actor, unless the store is closed.
func (s *Store) spawn(mailbox *actor.Mailbox[func()], step func() actor.State) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errStopping
	}
	mailbox.Wake = s.cfg.Scheduler.Spawn(step)
	return nil
}

func (s *Store) file(id uint64) *file {
	return &file{folder: s.cfg.Folder, name: fmt.Sprintf("%016x", id), booted: s.cfg.Booted}
}

// reserve gives a new file to one writer, until release is called.
func (s *Store) reserve(id uint64, o openFile) error {
	in, _, err := s.cfg.Folder.Open(s.file(id).name)
	if err == nil {
		in.Close()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errStopping
	} else if _, taken := s.open[id]; taken || err == nil {
		return errors.New("the copy exists")
	}
	s.open[id] = o
	return nil
}

func (s *Store) release(id uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, id)
	s.sweeper.due.Store(true)
}

func (s *Store) isOpen(id uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, open := s.open[id]
	return open
}

// seal ends the writing to a copy, and returns its records.
func (s *Store) seal(id uint64) (contents, error) {
	s.mu.Lock()
	o, open := s.open[id]
	s.mu.Unlock()
	if open {
		o.stop(pool.ErrSuperseded)
	}
	return s.file(id).open()
}

var errNoAnswer = errors.New("the pool's log does not answer")

// askBriefly gives up after a failure time-out.
func (s *Store) askBriefly(c pool.Command, done func(error)) {
	var answered atomic.Bool
	answer := func(err error) {
		if !answered.Swap(true) {
			done(err)
		}
	}
	cancel := s.cfg.Ask(c, answer)
	s.after(s.cfg.FailureTicks, func() {
		if !answered.Load() {
			cancel()
			answer(errNoAnswer)
		}
	})
}

// removal is the command that takes a journal out of the log.
func removal(j pool.Journal) pool.Command {
	return pool.Command{Journal: &pool.Journal{Key: j.Key, Term: j.Term + 1}}
}
