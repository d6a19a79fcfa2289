package core

import (
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// electing is the one pause that ends by itself.
const electing = "the pool has no leader and is electing one"

// latestVoters returns the voters according to the node within reach that knows
// most. A node that left early has missed how the others passed their votes on.
func (p *peers) latestVoters() []wire.NodeID {
	voters, index := p.log.Voters(), p.applied
	for _, m := range p.roster.Members {
		if other := p.heard[m.ID]; p.reaches(m.ID) && other.applied > index && len(other.voters) > 0 {
			voters, index = other.voters, other.applied
		}
	}
	return voters
}

// explainPause fills in a view's Paused and Unreachable: which nodes the pool needs.
func (p *peers) explainPause(v *View) {
	voters := p.latestVoters()
	var absent, rebuilding, outdated []string
	passedOn := false
	for _, m := range v.Roster.Members {
		other, reached := p.heard[m.ID], p.reaches(m.ID)
		if !reached {
			v.Unreachable = append(v.Unreachable, m.ID)
		}
		passedOn = passedOn || m.Presence == pool.Left && m.MayVote()
		switch {
		case len(voters) > 0 && !slices.Contains(voters, m.ID):
		case !reached && other.outdatedAt > 0 && p.now-other.outdatedAt <= pauseAfter:
			outdated = append(outdated, m.Name)
		case !reached:
			absent = append(absent, m.Name)
		case (other.rebuilding || m.ID == v.Self && p.log.Rebuilding()) && !agreed.CountsRebuilding(len(voters)):
			rebuilding = append(rebuilding, m.Name)
		}
	}
	const orTakeover = "or, if they are gone for good, after p2pfed takeover"
	list := func(names []string) string { return strings.Join(names, ", ") }
	switch {
	case len(outdated) > 0:
		v.Paused = fmt.Sprintf("no majority: %s runs on an old copy of its folder; start it on its latest folder, "+
			"or, if that is lost, join this node to it again with a new folder", list(outdated))
	case len(rebuilding) > 0 && len(absent) > 0:
		v.Paused = fmt.Sprintf("no majority: %s is back from an old copy of its folder and has no vote until it has caught up, and this node cannot reach %s; "+
			"the pool goes on when enough of those are back, %s", list(rebuilding), list(absent), orTakeover)
	case len(rebuilding) > 0 && 2*len(rebuilding) >= len(voters):
		v.Paused = fmt.Sprintf("no majority: %s is back from an old copy of its folder, and the pool cannot do without its vote; "+
			"run p2pfed takeover on another node", list(rebuilding))
	case len(absent) == 0:
		v.Paused = electing
	case len(voters) == 1 && passedOn:
		v.Paused = fmt.Sprintf("no majority: the pool needs node %s, which stopped last and was left with the only vote; "+
			"start it on its folder, or, if it is gone for good, run p2pfed takeover", absent[0])
	default:
		v.Paused = fmt.Sprintf("no majority: this node cannot reach %s; the pool goes on when enough of them are back, %s", list(absent), orTakeover)
		if passedOn {
			v.Paused += "; if they were stopped one by one, it needs the one that stopped last"
		}
	}
}
