package journal

import (
	"encoding/binary"
	"slices"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// backup is a writer's end of the stream to its second copy. It counts in the journal's record numbers.
type backup struct {
	pool.JournalCopy
	stream Stream
	// commit gets what the copy has stored, once the log names it. Before that, wake is called.
	commit func(records uint64)
	wake   func()

	// before is the number of records ahead of the copy's first, and initial the last that it was started with.
	before, initial atomic.Uint64
	sent, stored    atomic.Uint64
	named, broken   atomic.Bool
	// partial is the start of an acknowledgement.
	partial []byte
}

func (b *backup) Receive(data []byte) {
	if len(b.partial) > 0 {
		data = append(b.partial, data...)
	}
	var last uint64
	for {
		n, size := binary.Uvarint(data)
		if size < 0 {
			b.Ended(wire.ErrMalformed)
			return
		} else if size == 0 {
			break
		}
		last, data = n, data[size:]
	}
	b.partial = append(b.partial[:0], data...)
	if last == 0 {
		return
	}
	b.stored.Store(b.before.Load() + last)
	if b.named.Load() {
		b.commit(b.stored.Load())
	} else {
		b.wake()
	}
}

func (b *backup) Ended(error) {
	b.broken.Store(true)
	b.wake()
}

// abandon also frees a Write that waits.
func (b *backup) abandon() {
	b.stream.Reset()
	b.Ended(nil)
}

// caughtUp reports whether the copy has all that it was started with.
func (b *backup) caughtUp() bool {
	initial := b.initial.Load()
	return initial > 0 && b.stored.Load() >= initial
}

// chooseBackup returns the node for a second copy: one that may vote, on another machine if possible, and
// not the one that failed last. There is none if the pool could not outlive this node anyway, or if this
// node is a worker, which is not trusted with others' disks.
func chooseBackup(v View, key uint64, failed wire.NodeID) (chosen wire.NodeID) {
	self := v.State.Member(v.Self)
	if self == nil || self.Role == pool.Worker {
		return 0
	}
	candidates := 0
	var best [3]uint64
	for _, m := range v.State.Members {
		if m == self || !m.MayVote() {
			continue
		}
		candidates++ // one that is down counts too, or its return would find a journal with one copy
		if !m.Available() {
			continue
		}
		rank := [3]uint64{2, 1, modelabi.Mix(key ^ uint64(m.ID))}
		if m.ID == failed {
			rank[0] = 1
		}
		if m.Machine == self.Machine {
			rank[1] = 0
		}
		if slices.Compare(rank[:], best[:]) > 0 {
			chosen, best = m.ID, rank
		}
	}
	if candidates < 2 && slices.Contains(v.Voters, v.Self) {
		return 0
	}
	return chosen
}
