package checkpoint

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// copies follows the stable lines in the pool's state. It lists the checkpoints
// that have this node among their holders, and pins those that it should take over.
type copies struct {
	env      *env
	space    *space
	holdings *holdings
	pins     *pins

	// What follow has last seen.
	lists   pool.Lists
	members uint64 // the roster's version
	full    bool
}

// follow looks only at the runs and volumes that have changed. If the members
// or the room on this node's disk have, any copy may be affected.
func (c *copies) follow() {
	state, old, full := c.env.state, c.lists, c.space.full != nil
	all := c.members != state.Version || c.full != full
	c.lists, c.members, c.full = state.Stored(), state.Version, full
	for i, after := range c.lists {
		before := old[i]
		if !all && len(before) == len(after) && len(after) > 0 && &before[0] == &after[0] { // a list that changes is copied
			continue
		}
		for len(before)+len(after) > 0 {
			switch {
			case len(before) > 0 && len(after) > 0 && before[0] == after[0] && !all:
				before, after = before[1:], after[1:]
			case len(after) == 0 || len(before) > 0 && before[0].Federation <= after[0].Federation:
				c.remove(before[0])
				before = before[1:]
			default:
				c.add(after[0])
				after = after[1:]
			}
		}
	}
}

func (c *copies) add(run *pool.Run) {
	if run.Volume != nil {
		c.holdings.setVolume(run.Files.Manifest, run.Volume)
	}
	for i := pool.Files; i < len(run.Federates); i++ {
		switch saved, round := run.Checkpoint(i); {
		case saved == nil:
		case slices.Contains(saved.Holders, c.env.self):
			c.holdings.list(saved)
		default:
			c.pins.add(slot{run.Federation, round, i, saved.Manifest}) // if this node should take it over
		}
	}
}

func (c *copies) remove(run *pool.Run) {
	if run.Volume != nil {
		c.holdings.forgetVolume(run.Files.Manifest)
	}
	for i := pool.Files; i < len(run.Federates); i++ {
		if saved, _ := run.Checkpoint(i); saved != nil && slices.Contains(saved.Holders, c.env.self) {
			c.holdings.unlist(saved)
		}
	}
}
