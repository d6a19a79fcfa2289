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

// Journal says where the copies of a session's journal are; see package journal. As a command
// it replaces the Journal of the term before, or removes that if it has no copies.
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

// Journals are sorted by key.
type Journals []Journal

func (l Journals) search(key uint64) (int, bool) {
	return slices.BinarySearchFunc(l, key, func(j Journal, key uint64) int { return cmp.Compare(j.Key, key) })
}

// Find returns the journal with a key, which has the term 0 if there is none.
func (l Journals) Find(key uint64) Journal {
	if i, ok := l.search(key); ok {
		return l[i]
	}
	return Journal{Key: key}
}

func (l *Journals) set(j Journal) error {
	switch i, found := l.search(j.Key); {
	case j.Term != l.Find(j.Key).Term+1 || !found && len(j.Copies) == 0 || len(j.Copies) > Copies:
		return ErrSuperseded
	case len(j.Copies) == 0:
		*l = slices.Delete(slices.Clone(*l), i, i+1)
	case found:
		*l = slices.Clone(*l)
		(*l)[i] = j
	case len(*l) >= maxJournals:
		return fmt.Errorf("the pool has %d sessions, which is the limit", maxJournals)
	default:
		*l = slices.Insert(slices.Clone(*l), i, j)
	}
	return nil
}
