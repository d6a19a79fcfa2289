package node

import (
	"math"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/migrate"
)

const (
	// idleAdverts is the least number of ticks between the adverts of a node with
	// no federates, and stillAdverts the most of one whose classic federates stand still.
	idleAdverts, stillAdverts = 100, 20
	// An advert expires when this many idle ones should have followed it.
	advertLives = 3
	// newLoad is the change in busy cores that is worth telling early.
	newLoad = 0.75
)

// busyAdverts returns the ticks between the adverts of a node whose federates move.
func busyAdverts(members int) int { return 1 + members/6 }

func progressAdvert(p core.Progress) discovery.Progress {
	told := discovery.Progress{Incarnation: p.Incarnation, Progress: p.Progress, Started: !p.Effort.At.IsZero()}
	told.Effort = federate.Effort{} // the reading has what follows from it
	if stuck := time.Since(p.Effort.At); told.Started && stuck >= noticeable {
		told.Stuck = stuck
	}
	return told
}

// advertise speaks often while the node has federates that move, less so in a large pool
// where everybody hears everybody, and soon after the members or its connections change.
func (n *Node) advertise(adverts *discovery.Adverts) {
	ticker := time.NewTicker(actor.Tick)
	defer ticker.Stop()
	var version, renewals uint64
	var told []hosting.Progress
	var paced migrate.Reading
	// A boot that the pool does not record may count higher than later ones, and would hide their adverts.
	if _, err := n.await(n.ctx, func(v *core.View) bool { return v.Serving }); err != nil {
		return
	}
	for serial, wait := uint64(1), 1; ; {
		if _, err := receive(n.ctx, n, ticker.C); err != nil {
			return
		}
		roster, hosted := n.roster(), n.core.Progress()
		if roster.Version != version || adverts.Renewals() != renewals {
			version, renewals, wait = roster.Version, adverts.Renewals(), min(wait, 10)
		}
		federates := n.core.ClassicFederates()
		switch federates = federates[:min(len(federates), discovery.MaxClassicFederates)]; {
		case len(hosted) > 0 || !slices.Equal(federates, told):
			wait = min(wait, busyAdverts(len(roster.Members)))
		case len(federates) > 0:
			wait = min(wait, stillAdverts)
		case len(paced.Paces) > 0 || math.Abs(paced.Load-n.steward.reading.Load().Load) >= newLoad:
			wait = min(wait, stillAdverts+len(roster.Members))
		}
		if wait--; wait > 0 {
			continue
		}
		a := discovery.Advert{Serial: [2]uint64{n.folder.Boot, serial}, Silent: n.transport.Silent(), ClassicFederates: federates}
		wait = max(idleAdverts, 10*len(roster.Members))
		a.Reading, a.Life = *n.steward.reading.Load(), advertLives*time.Duration(wait)*actor.Tick
		for _, p := range hosted {
			a.Federates = append(a.Federates, progressAdvert(p))
		}
		if err := adverts.Publish(n.ctx, a); err != nil && n.ctx.Err() == nil {
			n.cfg.Logger.Debug("cannot publish an advert", "detail", err)
		}
		n.board.forget(n.view().State)
		serial, told, paced = serial+1, federates, a.Reading
	}
}
