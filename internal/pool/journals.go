package pool

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const maxJournals = 16_384

// Journal says where the copies of a journal are; see package journal. As a
// command it replaces the one with the term before, and with no copies removes it.
type Journal struct {
	Key  uint64 `json:"key"`
	Term uint64 `json:"term"`
	// Copies starts with the writer's own.
	Copies []JournalCopy `json:"copies,omitempty"`
	// Grace is how long it is kept without a writer.
	Grace time.Duration `json:"grace,omitempty"`
}

// JournalCopy is a file on a node.
type JournalCopy struct {
	Node wire.NodeID `json:"node"`
	File uint64      `json:"file"`
}

// ErrSuperseded is the outcome of a Journal whose term is not the next.
var ErrSuperseded = errors.New("another node has taken the journal over")

func (s *State) findJournal(key uint64) (int, bool) {
	return slices.BinarySearchFunc(s.Journals, key, func(j Journal, key uint64) int { return cmp.Compare(j.Key, key) })
}

// Journal returns the one with a key, which has the term 0 if there is none.
func (s *State) Journal(key uint64) Journal {
	if i, ok := s.findJournal(key); ok {
		return s.Journals[i]
	}
	return Journal{Key: key}
}

func (s *State) journal(j Journal) error {
	switch i, found := s.findJournal(j.Key); {
	case j.Term != s.Journal(j.Key).Term+1 || !found && len(j.Copies) == 0 || len(j.Copies) > Copies:
		return ErrSuperseded
	case len(j.Copies) == 0:
		s.Journals = slices.Delete(slices.Clone(s.Journals), i, i+1)
	case found:
		s.Journals = slices.Clone(s.Journals)
		s.Journals[i] = j
	case len(s.Journals) >= maxJournals:
		return fmt.Errorf("the pool has %d sessions, which is the limit", maxJournals)
	default:
		s.Journals = slices.Insert(slices.Clone(s.Journals), i, j)
	}
	return nil
}
