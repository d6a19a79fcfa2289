package journal

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const sweepEvery = time.Second

// sweeper removes the journals that nobody has written or taken for their
// grace, and the files that the log does not name.
type sweeper struct {
	*Store
	// orphans and strays have how long each has been so, by key and term or by name.
	orphans map[[2]uint64]time.Duration
	strays  map[string]time.Duration
}

func (s *Store) keepSweeping() {
	sw := sweeper{Store: s}
	for {
		v, outdated := s.cfg.View()
		var again <-chan time.Time
		stirred := s.stirred
		if !v.Serving || v.Paused != "" || sw.sweepFiles(v)+sw.sweepJournals(v) > 0 {
			again, outdated, stirred = time.After(sweepEvery), nil, nil
		} else { // an idle node looks only when something happens, and then not at every entry of the log
			s.sleep(sweepEvery)
		}
		select {
		case <-s.ctx.Done():
			return
		case <-again:
		case <-outdated:
		case <-stirred:
		}
	}
}

func (s *Store) sleep(d time.Duration) {
	select {
	case <-s.ctx.Done():
	case <-time.After(d):
	}
}

func (s *Store) isOpen(id uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.open[id] != nil
}

// sweepJournals leaves a journal whose writer's node is up to that node, and any other to the leader.
func (s *sweeper) sweepJournals(v *core.View) (waiting int) {
	orphans := map[[2]uint64]time.Duration{}
	for _, j := range v.State.Journals {
		own, name := j.Copies[0], [2]uint64{j.Key, j.Term}
		if own.Node == v.Self && s.isOpen(own.File) || own.Node != v.Self && (v.State.IsUp(own.Node) || v.Leader != v.Self) {
			continue
		}
		if orphans[name] = s.orphans[name] + sweepEvery; orphans[name] > j.Grace+s.cfg.Timeout {
			s.remove(j)
		}
	}
	s.orphans = orphans
	return len(orphans)
}

func (s *Store) remove(j pool.Journal) {
	ctx, cancel := context.WithTimeout(s.ctx, s.cfg.Timeout)
	defer cancel()
	_ = s.cfg.Agree(ctx, pool.Command{Journal: &pool.Journal{Key: j.Key, Term: j.Term + 1}}) // a sweep tries again
}

// sweepFiles gives the log a time-out to name a file, since this node may lag behind the one that wrote it.
func (s *sweeper) sweepFiles(v *core.View) (waiting int) {
	entries, _ := os.ReadDir(s.cfg.Dir) // there may be no folder yet
	strays := map[string]time.Duration{}
	for _, e := range entries {
		id, err := strconv.ParseUint(strings.TrimSuffix(e.Name(), unfinished), 16, 64)
		named := func(j pool.Journal) bool { return slices.Contains(j.Copies, pool.JournalCopy{Node: v.Self, File: id}) }
		if err != nil || s.isOpen(id) || slices.ContainsFunc(v.State.Journals, named) {
			continue
		}
		if strays[e.Name()] = s.strays[e.Name()] + sweepEvery; strays[e.Name()] > s.cfg.Timeout {
			_ = os.Remove(filepath.Join(s.cfg.Dir, e.Name())) // the next sweep tries again
		}
	}
	s.strays = strays
	return len(strays)
}
