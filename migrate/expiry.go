package migrate

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Expiry detects the classic federates that nobody serves any more. The pool
// cannot restart those, so it gives them up.
type Expiry struct {
	Self wire.NodeID
	// Attached reports whether the federate with a token is attached to this node.
	Attached func(token uint64) bool

	absent map[execution.Expire]int // for how many ticks
}

// Tick returns a command for each federate to give up. A node that is serving finds
// its own whose users have gone. One that is leading also finds those that have
// been lost, or without a connection, for longer than they asked to be waited for.
func (e *Expiry) Tick(executions []*execution.Execution, serving, leading bool) (commands []pool.Command) {
	before := e.absent
	e.absent = map[execution.Expire]int{}
	for _, x := range executions {
		for _, m := range x.Members {
			expire := execution.Expire{Execution: x.ID, Member: m.Handle, Since: m.Since}
			overdue := func(limit time.Duration) bool {
				e.absent[expire] = before[expire] + 1
				return e.absent[expire] >= actor.Ticks(limit)
			}
			switch {
			case leading && m.Host == 0 && m.Run == 0:
				if !overdue(m.Patience) {
					continue
				}
				expire.Reason = "it was lost, and did not return within " + m.Patience.String()
			case leading && m.Away:
				if !overdue(m.Grace) {
					continue
				}
				expire.Reason, expire.Recoverable = "it lost its connection, and did not return within "+m.Grace.String(), true
			case serving && m.Host == e.Self && !m.Away && !e.Attached(m.Token):
				expire.Reason, expire.Recoverable, expire.Unserved = execution.Disconnected, true, true
			default:
				continue
			}
			commands = append(commands, pool.Command{Classic: &execution.Command{Expire: new(expire)}})
		}
	}
	return commands
}
