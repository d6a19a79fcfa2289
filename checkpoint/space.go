package checkpoint

import "github.com/p2pfed/p2pfed/internal/base/store"

// Times, in ticks.
const (
	roomEvery = 10
	// fullFor keeps a disk near its limit from changing the pool's state all the time.
	fullFor = 50
	// fillTime passes between finding a disk full and compacting it. Another program
	// may be about to take its last page, which a compaction does not survive.
	fillTime = 10
)

const (
	// syncAfter is the most bytes that wait for a sync.
	syncAfter = 4 << 20
	// Every blocksPerTick stored blocks put the next compaction off by a tick. A compaction
	// rewrites them all, so removing many runs would otherwise take quadratic time.
	blocksPerTick = 100
)

// space syncs the disk, knows whether it is full, and decides when to compact it.
type space struct {
	env    *env
	disk   store.Disk
	onFull func(reason string)

	unsynced int // bytes
	// full is why the disk takes no more data. It stays set until fullUntil at least.
	full      error
	fullUntil int
	// compact is set if a compaction is wanted, which happens no earlier than compactAt.
	compact   bool
	compactAt int
}

func (s *space) tick() {
	if s.env.now%roomEvery == 1 {
		s.checkRoom()
	}
}

// wrote counts bytes that were given to the disk.
func (s *space) wrote(bytes int) {
	s.unsynced += bytes
	if s.unsynced >= syncAfter {
		s.sync()
	}
}

// sync reports whether all writes so far are durable.
func (s *space) sync() bool {
	err := s.disk.Sync()
	if err != nil {
		s.setFull(err)
	} else if s.unsynced > 0 {
		s.unsynced = 0
		s.checkRoom()
	}
	return err == nil
}

func (s *space) checkRoom() {
	if err := s.disk.Room(); err != nil {
		s.setFull(err)
	} else if s.full != nil && s.env.now >= s.fullUntil {
		s.full = nil
		s.onFull("")
	}
}

func (s *space) setFull(err error) {
	s.fullUntil = s.env.now + fullFor
	if s.full == nil {
		s.full, s.compact, s.compactAt = err, true, s.env.now+fillTime
		s.onFull(err.Error())
	}
}

// stateChanged asks for a compaction if a user has removed a run.
func (s *space) stateChanged(runRemoved bool) {
	s.compact = s.compact || runRemoved
	if s.full != nil { // the node's owner is waiting for the room
		s.compactAt = min(s.compactAt, s.env.now+fillTime)
	}
}

func (s *space) compactIfDue(blocks int) {
	if s.compact && s.env.now >= s.compactAt {
		s.compact, s.compactAt = false, s.env.now+blocks/blocksPerTick
		_ = s.disk.Reclaim() // if it fails, the space comes back with later writes
	}
}
