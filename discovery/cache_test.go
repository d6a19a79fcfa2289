package discovery

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

func TestAnAdvertExpiresAndAnOldOneDoesNotRenewIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cache, advert := NewAdvertCache(1, nil), Advert{Serial: [2]uint64{1, 1}, Life: time.Minute}
		cache.Add(2, advert)
		time.Sleep(59 * time.Second)
		if cache.Reading(2) == nil {
			t.Error("it has expired early")
		}
		cache.Add(2, advert)
		time.Sleep(2 * time.Second)
		if cache.Reading(2) != nil {
			t.Error("it still counts")
		}
	})
}

func TestGVTDoesNotFallWhileAFederateReplays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cache := NewAdvertCache(1, nil)
		for serial, gvt := range []vtime.Time{40, 10} {
			var p Progress
			p.GVT = gvt
			cache.Add(2, Advert{Serial: [2]uint64{1, uint64(serial)}, Federates: []Progress{p}})
			time.Sleep(time.Second)
		}
		if gvt, still := cache.GVT(&pool.Run{}); gvt != 40 || still != 2*time.Second {
			t.Errorf("GVT is %v, and has been for %v", gvt, still)
		}
	})
}

func TestAdvertsAreAsFrequentAsTheNodeIsBusy(t *testing.T) {
	var loaded Advert
	loaded.Reading.Load = 1
	classic := Advert{ClassicFederates: make([]hosting.Progress, 1)}
	for name, c := range map[string]struct {
		last, next Advert
		managed    int
		renewals   uint64
		want       int
	}{
		"idle":                                 {want: 120},
		"managed federates":                    {managed: 1, want: 3},
		"a classic federate that has advanced": {next: classic, want: 3},
		"one that stands still":                {last: classic, next: classic, want: stillAdverts},
		"a new load":                           {next: loaded, want: stillAdverts + 12},
		"a new stream":                         {renewals: 1, want: changedAdverts},
	} {
		var timer advertTimer
		roster := &pool.Roster{Members: make([]*pool.Member, 12)}
		if !timer.tick(roster, 0, 0, c.last) {
			t.Fatal("the first advert is not due at once")
		}
		ticks := 1
		for !timer.tick(roster, c.renewals, c.managed, c.next) {
			ticks++
		}
		if ticks != c.want {
			t.Errorf("%s: the next advert comes after %d ticks, not %d", name, ticks, c.want)
		}
	}
}
