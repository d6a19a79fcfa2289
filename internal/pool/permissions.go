package pool

import (
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// ErrForbidden marks a command that its sender's role or invitation does not allow.
var ErrForbidden = errors.New("not allowed")

type forbidden string

func (e forbidden) Error() string      { return string(e) }
func (forbidden) Is(target error) bool { return target == ErrForbidden }

func forbid(format string, args ...any) error { return forbidden(fmt.Sprintf(format, args...)) }

// Vouched reports whether a leader may append a command that came from a node.
func (c *Command) Vouched(from wire.NodeID) bool {
	return c.Format == Format && c.By == from && (c.Join == nil || c.Join.Signed())
}

// Permits returns an error if a command's sender may not give it. A command without a sender is the pool's own.
func (s *State) Permits(c *Command) error {
	if c.By == 0 {
		return nil
	}
	by := s.Member(c.By)
	if by == nil || by.Revoked {
		return forbid("this node is no longer a member of the pool")
	}
	if need, what := s.leastRole(c); !by.Role.includes(need) {
		return forbid("node %q has the role %s and cannot %s; use a node with the role %s", by.Name, by.Role, what, need)
	}
	return nil
}

// leastRole returns the least role for a command. Anybody may speak for itself and for what it hosts.
func (s *State) leastRole(c *Command) (_ Role, what string) {
	hosts := func(federation uint64, federate int) bool {
		run := s.Federation(federation)
		return run != nil && uint(federate) < uint(len(run.Federates)) && run.Federates[federate].Host == c.By
	}
	own := false
	switch c.change() { // the one that Apply acts on
	case nil, c.Join, c.Classic:
		own = true
	case c.Journal:
		copies := s.Journals.Find(c.Journal.Key).Copies
		own = len(copies) == 0 || copies[0].Node == c.By
	case c.Invite:
		if c.Invite.Role == Administrator {
			return Administrator, "invite an administrator"
		}
		return Submitter, "invite"
	case c.Revoke:
		return Administrator, "revoke a member"
	case c.Appoint:
		return Submitter, "appoint an administrator"
	case c.Clear:
		return Administrator, "clear a node"
	case c.Rule:
		return Administrator, "change the rules"
	case c.Submit:
		return Submitter, "submit a run"
	case c.Arrive:
		if c.Arrive.Node != c.By {
			return Administrator, "speak for another"
		}
		own = true
	case c.Drain:
		if c.Drain.Node != c.By {
			return Administrator, "drain or undrain another node"
		}
		own = true
	case c.Depart:
		own = c.Depart.Node == c.By
	case c.Copied:
		own = c.Copied.Node == c.By
	case c.Ready:
		own = c.Ready.To == c.By
	case c.Restart:
		own = hosts(c.Restart.Federation, c.Restart.Federate)
	case c.Fail:
		own = hosts(c.Fail.Federation, c.Fail.Federate)
	case c.Stable:
		own = hosts(c.Stable.Federation, 0) && !s.Federation(c.Stable.Federation).Plan.Replicated()
	case c.Call:
		own = hosts(c.Call.Federation, c.Call.Federate)
	case c.Accuse:
		own = hosts(c.Accuse.Federation, c.Accuse.Federate)
	case c.Deadlock:
		own = hosts(c.Deadlock.Federation, c.Deadlock.Federate)
	}
	if own {
		return Worker, ""
	}
	return Submitter, "change runs"
}
