package fedpro

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/fedpro/ambassador"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/internal/hlaabi"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

// This file keeps a journal short, by giving it the session's state as a new base.

const (
	// rebaseBytes is how long a journal grows before it gets a new base, unless its last was large.
	rebaseBytes = 16 << 20
	// overdueBytes is where a journal that has had no new base makes the session's senders wait.
	overdueBytes = journal.MaxSize / 2
)

// roomAfter returns how far a journal may grow after a base. Most of the writing is then not of bases.
func roomAfter(baseSize int) int { return min(max(rebaseBytes, 2*baseSize), overdueBytes/2) }

// base is a session before a record, with no call under way that has had an effect.
type base struct {
	baseHead
	// view is an entry for a new remote.Remote.
	view []byte
	// calls wait for their turn.
	calls []input
	// frames are the last that were made for the client, which it may lack.
	frames [][]byte
	lrc    hosting.Frozen // nil unless it has joined
}

type baseHead struct {
	Version      [2]int           `json:"version"`
	ID           uint64           `json:"id"`
	Seed         uint64           `json:"seed"`
	FailureTicks int              `json:"failure_ticks"`
	Feed         uint64           `json:"feed"`
	Sent         uint64           `json:"sent"`
	Heard        uint32           `json:"heard"`
	Dropped      uint64           `json:"dropped"`
	Ambassador   ambassador.State `json:"ambassador"`
}

func (h *baseHead) admitted() bool { return h.Feed > 0 || h.Ambassador.Connected }

var baseVersion = [2]int{journalVersion, remote.Version}

// store writes the head, the view, the calls, the frames and the LRC. An empty item ends each list.
func (b *base) store(w *bufio.Writer) {
	b.Version = baseVersion
	head, _ := json.Marshal(b.baseHead) // it always encodes
	wire.WriteBytes(w, head)
	wire.WriteBytes(w, b.view)
	var call []byte
	for _, in := range b.calls {
		call = in.append(call[:0])
		wire.WriteBytes(w, call)
	}
	wire.WriteBytes(w, nil)
	for _, frame := range b.frames {
		wire.WriteBytes(w, frame)
	}
	wire.WriteBytes(w, nil)
	if b.lrc != nil {
		b.lrc.Store(w)
	}
}

func readBase(from io.Reader) (b *base, err error) {
	b, r := &base{}, bufio.NewReaderSize(from, 32<<10)
	next := func() (item []byte) {
		if err == nil {
			item, err = wire.ReadBytes(r, journal.MaxSize)
		}
		return item
	}
	if head := next(); err == nil && (json.Unmarshal(head, &b.baseHead) != nil || b.Version != baseVersion) {
		return nil, errors.New("its journal was written by another release")
	}
	b.view = next()
	for call := next(); len(call) > 0; call = next() {
		in := wire.NewReader(call)
		b.calls = append(b.calls, readInput(&in))
		err = errors.Join(err, in.Close())
	}
	for frame := next(); len(frame) > 0; frame = next() {
		if b.frames = append(b.frames, frame); len(frame) < headerSize {
			err = wire.ErrMalformed
		}
	}
	if _, end := r.Peek(1); err == nil && !errors.Is(end, io.EOF) {
		b.lrc, err = hlaabi.ReadFrozen(r)
	}
	return b, err
}

func (s *session) dueForBase() bool {
	switch {
	case s.machine.over || !isClosed(s.ready):
		return false
	case s.machine.head.Feed == 0:
		return true
	case s.journal == nil || s.grown <= s.room:
		return false
	}
	_, paused := s.server.cfg.Node.State() // the new feed would wait for the log, which traffic otherwise does not
	return paused == "" || s.grown > overdueBytes
}

// rebase returns what the next machine starts from, or nil if this one must go on.
// It also gives a session that has just been admitted its journal.
func (s *session) rebase() *base {
	b := s.machine.freeze()
	if b == nil {
		return nil
	}
	if s.journal != nil {
		s.handOver(false)
	}
	s.mu.Lock()
	b.Seed, b.Dropped, b.frames = rand.Uint64(), s.outbox.dropped, slices.Concat(s.outbox.frames, s.machine.out.frames)
	s.mu.Unlock()
	size := 0
	switch {
	case s.journal != nil:
		s.records, size = s.journal.Rebase(b.store)
	case !s.volatile:
		var err error
		if s.journal, s.records, err = s.server.cfg.Journals.Create(s.owner(), b.store); err != nil {
			s.server.cfg.Logger.Error("a federate's session cannot have a journal", "cause", err)
			s.drop(err)
		}
	}
	s.grown, s.room = 0, roomAfter(size)
	s.handOver(false) // the connect call's result waits for the journal too
	return b
}
