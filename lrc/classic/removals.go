package classic

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

const (
	// reportRemovalsAfter is how many deleted objects the log may list for a federate in vain, and one more for each member.
	reportRemovalsAfter = 64
	// seekRemovalTicks spaces the searches through the queues.
	seekRemovalTicks = 50
)

// reportRemovals tells the log which deleted objects the federate no longer knows, and would not after a restart.
func (c *Checkpoints) reportRemovals() {
	v := c.parts.View
	if v.Bridge || !c.agenda.idle() || v.Execution.Restoring != nil {
		return
	}
	n, enough := c.parts.Objects.Table.Removed(), reportRemovalsAfter+len(v.Execution.Members)
	if rest := v.Execution.DeletedAfter(n); len(rest) >= enough && v.Ticks%seekRemovalTicks == 0 {
		c.parts.mesh().Fence(channel.Plain, func(vtime.Key) { c.parts.Objects.RemoveIfMissed(rest[0]) })
	}
	if c.stable != nil {
		n = c.stable.Removed
	} else if c.base != nil {
		return
	}
	if n >= v.Self.Removed+uint64(enough) {
		c.agenda.submit(execution.Call{Op: execution.Removed, Removed: n}, nil)
	}
}
