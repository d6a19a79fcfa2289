package migrate

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// balanceEvery is in ticks.
const balanceEvery = 10

// Coordinator makes the leader's decisions. It proposes whatever the state lacks,
// and remembers only what keeps it from acting too soon, so a new leader can start
// with the zero value.
type Coordinator struct {
	balancer   Balancer
	balancedAt int
	// blocking says since which tick each replica without a node has held up its run.
	blocking map[pool.Incarnation]int
}

// Decide returns the next commands. Failures come first, then placements, and
// balancing only when there is nothing else to do.
func (c *Coordinator) Decide(d *Detector, state *pool.State, reading func(wire.NodeID) *Reading) []pool.Command {
	// Machines often fail together, and one epoch can serve them all. So nothing
	// is placed until every failure is known and in the log.
	if failures := d.Failures(&state.Roster); len(failures) > 0 || !d.Informed(&state.Roster) {
		return failures
	}
	survey := &Survey{State: state, Responsive: d.Responsive, Reading: reading}
	commands := c.delayRetirements(state, Placements(survey), d.now)
	if len(commands) == 0 && d.now >= c.balancedAt+balanceEvery {
		commands, c.balancedAt = c.balancer.Moves(survey), d.now
	}
	return commands
}

// delayRetirements holds back the retirement of a replica, whose node may only be restarting.
func (c *Coordinator) delayRetirements(state *pool.State, commands []pool.Command, now int) []pool.Command {
	before := c.blocking
	c.blocking = map[pool.Incarnation]int{}
	return slices.DeleteFunc(commands, func(command pool.Command) bool {
		replica := command.Retire
		if replica == nil {
			return false
		}
		since := cmp.Or(before[*replica], now)
		c.blocking[*replica] = since
		return now-since < actor.Ticks(state.Live(*replica).Plan.Voting(replica.Federate).Patience)
	})
}
