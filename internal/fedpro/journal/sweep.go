package journal

import (
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// sweepTicks is the least time between two sweeps.
const sweepTicks = 10

// sweeper is an actor. It removes orphans, which are journals that nobody has
// written or taken for their grace, and strays, which are files that the log does not name.
type sweeper struct {
	cfg    Config
	isOpen func(file uint64) bool
	// ask gives up after a time-out.
	ask     func(pool.Command, func(error))
	mailbox actor.Mailbox[func()]
	ticks   atomic.Int64
	// due is set if a sweep could find something. An idle node does not read its folder.
	due atomic.Bool

	// These have the age of each in ticks, by key and term or by name.
	orphans map[[2]uint64]int
	strays  map[string]int
}

func newSweeper(cfg Config, isOpen func(uint64) bool, ask func(pool.Command, func(error))) *sweeper {
	s := &sweeper{cfg: cfg, isOpen: isOpen, ask: ask}
	s.mailbox.Wake = cfg.Scheduler.Spawn(func() actor.State {
		for _, do := range s.mailbox.Take() {
			do()
		}
		return actor.Idle
	})
	return s
}

func (s *sweeper) tick(viewChanged bool) {
	if viewChanged {
		s.due.Store(true)
	}
	if s.ticks.Add(1)%sweepTicks == 0 && s.due.Swap(false) {
		s.mailbox.Post(s.sweep)
	}
}

func (s *sweeper) sweep() {
	v := s.cfg.View()
	if !v.Serving || v.Paused {
		s.due.Store(true)
		return
	}
	s.sweepFiles(v)
	s.sweepJournals(v)
	if len(s.strays)+len(s.orphans) > 0 {
		s.due.Store(true)
	}
}

// sweepJournals leaves a journal whose writer's node is up to that node, and any other to the leader.
func (s *sweeper) sweepJournals(v View) {
	orphans := map[[2]uint64]int{}
	for _, j := range v.State.Journals {
		own, name := j.Copies[0], [2]uint64{j.Key, j.Term}
		if own.Node == v.Self && s.isOpen(own.File) || own.Node != v.Self && (v.State.IsUp(own.Node) || v.Leader != v.Self) {
			continue
		}
		orphans[name] = s.orphans[name] + sweepTicks
		if grace := actor.Ticks(j.Grace); orphans[name] > grace+s.cfg.FailureTicks {
			s.ask(removal(j), func(error) {})
			orphans[name] = grace // it asks again after a time-out
		}
	}
	s.orphans = orphans
}

// sweepFiles gives a writer a time-out to propose a file. It then waits for an entry of its own,
// since this node may lag, or the writer's entry may be in the log and wait for an election.
func (s *sweeper) sweepFiles(v View) {
	strays := map[string]int{}
	var old []string
	for _, name := range s.cfg.Folder.List() {
		if !s.isStray(name, v) {
			continue
		}
		strays[name] = s.strays[name] + sweepTicks
		if strays[name] > s.cfg.FailureTicks {
			old, strays[name] = append(old, name), 0 // it asks again after a time-out
		}
	}
	s.strays = strays
	if len(old) == 0 {
		return
	}
	s.ask(pool.Command{}, func(err error) {
		if err == nil {
			s.mailbox.Post(func() { s.removeStrays(old) })
		}
	})
}

func (s *sweeper) removeStrays(names []string) {
	v := s.cfg.View()
	for _, name := range names {
		if s.isStray(name, v) {
			_ = s.cfg.Folder.Remove(name) // a later sweep tries again
		}
	}
}

func (s *sweeper) isStray(name string, v View) bool {
	id, err := strconv.ParseUint(strings.TrimSuffix(name, unfinished), 16, 64)
	named := func(j pool.Journal) bool { return slices.Contains(j.Copies, pool.JournalCopy{Node: v.Self, File: id}) }
	return err == nil && !s.isOpen(id) && !slices.ContainsFunc(v.State.Journals, named)
}
