package discovery

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/migrate"
)

// Noticeable is the shortest wait that is worth reporting. Shorter ones pass by themselves.
const Noticeable = 500 * time.Millisecond

const (
	// idleAdverts is the least number of ticks between the adverts of a node with
	// no federates, and stillAdverts the most of one whose classic federates stand still.
	idleAdverts, stillAdverts = 100, 20
	// changedAdverts is the most ticks from a change of members or connections to the next advert.
	changedAdverts = 10
	// An advert expires when this many idle ones should have followed it.
	advertLives = 3
	// newLoad is the change in busy cores that is worth an early advert.
	newLoad = 0.75
)

// BusyAdverts returns the ticks between the adverts of a node whose federates
// advance. They are rarer in a large pool, where everybody hears everybody.
func BusyAdverts(members int) int { return 1 + members/6 }

// Advertised is where a node's adverts get their content.
type Advertised struct {
	// Boot must be one that the pool has recorded. Another may count higher than
	// later boots, and would hide their adverts.
	Boot    uint64
	Managed func() []migrate.Progress
	Classic func() []hosting.Progress
	Reading func() *migrate.Reading
	Silent  func() []wire.NodeID
	// Published follows each advert, with the error if it could not be sent.
	Published func(error)
}

// Advertise publishes a node's adverts until ctx ends.
func (a *Adverts) Advertise(ctx context.Context, node Advertised) {
	ticker := time.NewTicker(actor.Tick)
	defer ticker.Stop()
	var timer advertTimer
	for serial := uint64(1); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		managed, classic := node.Managed(), node.Classic()
		advert := Advert{Reading: *node.Reading(), ClassicFederates: classic[:min(len(classic), MaxClassicFederates)]}
		if !timer.tick(a.host.roster(), a.Renewals(), len(managed), advert) {
			continue
		}
		advert.Serial, advert.Silent = [2]uint64{node.Boot, serial}, node.Silent()
		advert.Life = advertLives * time.Duration(timer.wait) * actor.Tick
		for _, p := range managed {
			advert.Federates = append(advert.Federates, advertisedProgress(p))
		}
		node.Published(a.Publish(ctx, advert))
		serial++
	}
}

func advertisedProgress(p migrate.Progress) Progress {
	told := Progress{Incarnation: p.Incarnation, Progress: p.Progress, Started: !p.Effort.At.IsZero()}
	told.Effort = federate.Effort{} // the advert's reading has the pace that follows from it
	if stuck := time.Since(p.Effort.At); told.Started && stuck >= Noticeable {
		told.Stuck = stuck
	}
	return told
}

// advertTimer decides when a node's next advert is due. The zero value has one due at once.
type advertTimer struct {
	wait              int // ticks
	version, renewals uint64
	last              Advert
}

// tick reports whether an advert is due. It is given the number of the node's
// managed federates, and the reading and classic federates that the advert would have.
func (t *advertTimer) tick(roster *pool.Roster, renewals uint64, managed int, next Advert) bool {
	members := len(roster.Members)
	if roster.Version != t.version || renewals != t.renewals {
		t.version, t.renewals, t.wait = roster.Version, renewals, min(t.wait, changedAdverts)
	}
	switch {
	case managed > 0 || !slices.Equal(next.ClassicFederates, t.last.ClassicFederates):
		t.wait = min(t.wait, BusyAdverts(members))
	case len(next.ClassicFederates) > 0:
		t.wait = min(t.wait, stillAdverts)
	case len(t.last.Reading.Paces) > 0 || math.Abs(t.last.Reading.Load-next.Reading.Load) >= newLoad:
		t.wait = min(t.wait, stillAdverts+members)
	}
	t.wait--
	if t.wait > 0 {
		return false
	}
	t.wait, t.last = max(idleAdverts, 10*members), next
	return true
}
