package engine

import (
	"bufio"
	"crypto/sha256"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// sumChanges renews the digest of each block of 64 entities in which one has changed.
func (l *EntityLog) sumChanges() {
	hash := sha256.New()
	if l.sums == nil {
		l.sums = make([]cid.CID, len(l.entities.changed))
	}
	for block, changed := range l.entities.changed {
		if changed == 0 {
			continue
		}
		hash.Reset()
		for i := block * 64; i < min(len(l.entities.all), block*64+64); i++ {
			l.work = l.entities.appendState(l.work[:0], uint32(i))
			l.work = wire.AppendWord(wire.AppendWord(wire.AppendWord(l.work, uint64(len(l.work))), l.entities.all[i].rand), l.entities.all[i].sent)
			hash.Write(l.work)
		}
		hash.Sum(l.sums[block][:0])
	}
}

// Digest covers the entities, their own pending events, and the rest of a
// checkpoint. Unlike the segments, it does not depend on earlier checkpoints.
func (l *EntityLog) Digest(rest []byte) cid.CID {
	l.sumChanges()
	hash := sha256.New()
	out := bufio.NewWriter(hash) // writing to a hash cannot fail
	for i := range l.sums {
		_, _ = out.Write(l.sums[i][:])
	}
	for _, id := range l.events.inOrder(false) {
		_, _ = out.Write(l.appendEvent(out.AvailableBuffer(), id))
	}
	_ = out.WriteByte(0)
	_ = out.Flush()
	hash.Write(rest)
	return cid.CID(hash.Sum(nil))
}
