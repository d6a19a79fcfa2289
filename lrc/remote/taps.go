package remote

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// This file extends a node's taps to its remotes. Which federations are tapped travels with the view.

// remoteTaps is the hosting.Taps of a remote's LRCs.
type remoteTaps Remote

func (t *remoteTaps) Tapped(s hosting.Subject) uint64 {
	if tapped := t.tapped.Load(); tapped != nil {
		return (*tapped)[s.Federation]
	}
	return 0
}

func (t *remoteTaps) Copy(s hosting.Subject, record []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.Backlogged != nil && t.Backlogged() && tap.Droppable(record) {
		t.missed[s.Federation]++
		return
	}
	(*Remote)(t).tellMissed()
	t.send(copyEntry(s.Federation, record))
}

// tellMissed reports dropped copies. It is due before any request, which could end a federation and so its taps.
func (r *Remote) tellMissed() {
	if len(r.missed) == 0 {
		return
	}
	for _, federation := range slices.Sorted(maps.Keys(r.missed)) {
		r.send(copyEntry(federation, tap.Missed(r.missed[federation])))
	}
	clear(r.missed)
}

func copyEntry(federation string, record []byte) []byte {
	return append(wire.AppendBytes([]byte{entryCopy}, []byte(federation)), record...)
}

// tappedIn returns the generation of each tapped federation that one of the feed's LRCs is in.
func (f *Feed) tappedIn(s *pool.State) (tapped map[string]uint64) {
	for i := 0; i < len(f.lrcs) && f.Node.Taps != nil; i++ {
		if x := s.Registry.ByID(f.lrcs[i].Federation); x != nil {
			if generation := f.Node.Taps.Tapped(hosting.Subject{Federation: x.Name}); generation != 0 {
				if tapped == nil {
					tapped = map[string]uint64{}
				}
				tapped[x.Name] = generation
			}
		}
	}
	return tapped
}

func (f *Feed) copy(federation string, record []byte) {
	f.locked(func() {
		if f.tapped[federation] != 0 {
			f.Node.Taps.Copy(hosting.Subject{Federation: federation}, record)
		}
	})
}
