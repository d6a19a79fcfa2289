package session

import (
	"errors"
	"io"

	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
)

// overdueBytes is where a journal that has had no new base makes the session's senders wait.
const overdueBytes = journal.MaxSize / 2

// defaultJournalRoom grows with the base, so that most of the writing is not of bases.
func defaultJournalRoom(baseSize int) int { return min(max(16<<20, 2*baseSize), overdueBytes/2) }

// recorder writes a session's records and bases to its journal, and reads them back after a takeover.
type recorder struct {
	// store is nil if the session is volatile.
	store     *journal.Store
	owner     journal.Owner
	roomAfter func(baseSize int) int

	// writer is nil until the first base. Until then nothing waits for a commit.
	writer *journal.Writer
	// replay has the records that the machine has yet to repeat, if any.
	replay *journal.Reader
	// last is the number of the journal's last record.
	last uint64
	// grown is the journal's bytes since its base. Beyond room it is due for another.
	grown, room int
	scratch     []byte
}

// adopt takes a journal that has been taken over, and reads its base.
func (r *recorder) adopt(w *journal.Writer, replay *journal.Reader) (*base, error) {
	r.writer, r.replay, r.last = w, replay, replay.Records
	b, err := readBase(replay)
	r.room = r.roomAfter(replay.BaseSize)
	return b, err
}

// next returns the next record to repeat. At the end it returns io.EOF, and replay is nil.
func (r *recorder) next() ([]byte, error) {
	data, err := r.replay.Next()
	if errors.Is(err, io.EOF) {
		r.replay.Close()
		r.replay = nil
	}
	r.grown += len(data)
	return data, err
}

func (r *recorder) append(rec *record) {
	if r.writer == nil {
		return
	}
	r.scratch = rec.append(r.scratch[:0])
	r.last, r.grown = r.writer.Append(r.scratch), r.grown+len(r.scratch)
	if cap(r.scratch) > 4<<20 {
		r.scratch = nil
	}
}

// rebase also starts the journal.
func (r *recorder) rebase(b *base) (err error) {
	size := 0
	switch {
	case r.writer != nil:
		r.last, size = r.writer.Rebase(b.store)
	case r.store != nil:
		r.writer, r.last, err = r.store.Create(r.owner, b.store)
	}
	r.grown, r.room = 0, r.roomAfter(size)
	return err
}

func (r *recorder) long() bool    { return r.grown > r.room && r.writer != nil }
func (r *recorder) overdue() bool { return r.grown > overdueBytes }

// close leaves the journal for a takeover, unless it is to be removed. Done follows.
func (r *recorder) close(remove bool, done func()) {
	if r.replay != nil {
		r.replay.Close()
	}
	switch {
	case r.writer == nil:
		done()
	case remove:
		r.writer.Remove(done)
	default:
		r.writer.Close()
		done()
	}
}
