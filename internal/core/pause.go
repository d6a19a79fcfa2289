package core

import (
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// latestVoters returns the voters according to the node within reach that knows
// most. A node that left early has missed how the others passed their votes on.
func (n *Node) latestVoters() []wire.NodeID {
	voters, index := n.log.Voters(), n.state.Index
	for _, m := range n.roster.Members {
		if p := n.peers[m.ID]; n.reaches(m.ID) && p.applied > index && len(p.voters) > 0 {
			voters, index = p.voters, p.applied
		}
	}
	return voters
}

// explainPause says which nodes the pool needs.
func (n *Node) explainPause(v *View) {
	voters := n.latestVoters()
	var absent, rebuilding, outdated []string
	passedOn := false
	for _, m := range v.Roster.Members {
		p, reached := n.peers[m.ID], n.reaches(m.ID)
		if !reached {
			v.Unreachable = append(v.Unreachable, m.ID)
		}
		passedOn = passedOn || m.Presence == pool.Left && m.MayVote()
		switch {
		case len(voters) > 0 && !slices.Contains(voters, m.ID):
		case !reached && p.outdatedAt > 0 && n.now-p.outdatedAt <= pauseAfter:
			outdated = append(outdated, m.Name)
		case !reached:
			absent = append(absent, m.Name)
		case (p.rebuilding || m.ID == v.Self && n.log.Rebuilding()) && !agreed.CountsRebuilding(len(voters)):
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
		v.Paused = "the pool has no leader and is electing one"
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
