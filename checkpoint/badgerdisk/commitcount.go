package badgerdisk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

const commitCountFile = "COMMITS"

// commitCount holds, outside the database, a number of commits that it is known to have.
//
// Badger takes any damage to its write-ahead log for a write that a crash cut
// short, and silently goes back to before it. A node would forget its votes.
// The count is not synced: it is written after the commit, so a power cut can
// only leave it too low.
type commitCount struct{ file *os.File }

// open fails if the database has fewer commits than it once had.
func (s *commitCount) open(dir string, commits uint64) (err error) {
	if s.file, err = os.OpenFile(filepath.Join(dir, commitCountFile), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return err
	}
	var b [16]byte
	_, _ = s.file.ReadAt(b[:], 0) // a count that is itself damaged says nothing
	if recorded := binary.BigEndian.Uint64(b[:]); recorded == ^binary.BigEndian.Uint64(b[8:]) && recorded > commits {
		return damaged(fmt.Errorf("the last %d of its %d writes are lost", recorded-commits, recorded))
	}
	return nil
}

func (s *commitCount) raise(commits uint64) {
	_, _ = s.file.WriteAt(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, commits), ^commits), 0) // too low is safe
}

func (s *commitCount) close() error {
	if s.file == nil {
		return nil
	}
	if err := s.file.Close(); !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}
