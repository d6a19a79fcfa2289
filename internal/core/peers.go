package core

import (
	"encoding/json"
	"errors"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// A message of the control plane is its kind, the sender's applied index and boot, and a body.
const (
	kindLog    = iota
	kindHello  // from a node without a leader, with the version of its roster
	kindRoster // the answer, with the sender's standing, and a later roster or nothing
	// kindOutdated answers a boot that the pool's record supersedes, with that record.
	kindOutdated
)

// peer is what this node last heard from another.
type peer struct {
	applied uint64
	at      int
	// voters and rebuilding are from its last answer to a greeting.
	voters     []wire.NodeID
	rebuilding bool
	// outdatedAt is when it last spoke with a boot that has been superseded.
	outdatedAt int
}

func (n *Node) send(to wire.NodeID, kind byte, body []byte) {
	head := wire.AppendUint(wire.AppendUint(append(make([]byte, 0, 24+len(body)), kind), n.state.Index), n.cfg.Boot)
	n.cfg.Network.Send(to, wire.Control, append(head, body...))
}

// greet finds out who is still there, and whether the pool has members that
// this node would refuse.
func (n *Node) greet() {
	for _, m := range n.roster.Members {
		if m.ID != n.cfg.Self {
			n.send(m.ID, kindHello, wire.AppendUint(nil, n.roster.Version))
		}
	}
}

func (n *Node) distrusts(id wire.NodeID) bool {
	m := n.roster.Member(id)
	return m != nil && m.Role == pool.Worker
}

// reaches reports whether a node has answered this one's greetings lately.
func (n *Node) reaches(id wire.NodeID) bool {
	p, ok := n.peers[id]
	return id == n.cfg.Self || ok && n.now-p.at <= pauseAfter
}

func (n *Node) receive(from wire.NodeID, message []byte) {
	r := wire.NewReader(message)
	kind, applied, boot := r.Uint(), r.Uint(), r.Uint()
	m, p, err := n.roster.Member(from), n.peers[from], r.Err()
	switch {
	case err != nil:
	case kind == kindOutdated:
		if recorded := r.Uint(); pool.Supersedes(recorded, n.cfg.Boot) && !n.distrusts(from) {
			err = n.oldCopy(recorded)
		}
	case m != nil && pool.Supersedes(m.Boot, boot): // its votes and entries cannot be trusted
		p.outdatedAt = n.now
		n.peers[from] = p
		n.send(from, kindOutdated, wire.AppendUint(nil, m.Boot))
	case m != nil && !n.distrusts(from) && n.log.Forgot(applied):
		err = n.oldCopy(0)
	default:
		n.due = n.detector.Heard(from) || n.due
		p.applied, p.at = applied, n.now
		n.peers[from] = p
		err = n.act(from, kind, &r)
	}
	switch {
	case errors.Is(err, wire.ErrMalformed):
		n.refuse(from, err)
	case errors.Is(err, agreed.ErrOldCopy):
		n.fatal = n.oldCopy(0)
	default:
		n.fatal = err
	}
}

// standing returns what a node without a leader needs in order to say what the pool waits for.
func (n *Node) standing() []byte {
	b, voters := []byte{0}, n.log.Voters()
	if n.log.Rebuilding() {
		b[0] = 1
	}
	b = wire.AppendUint(b, len(voters))
	for _, id := range voters {
		b = wire.AppendUint(b, id)
	}
	return b
}

func (n *Node) noteStanding(from wire.NodeID, r *wire.Reader) {
	p := n.peers[from]
	p.rebuilding, p.voters = r.Bool(), nil
	for range r.Below(pool.MaxMembers) {
		p.voters = append(p.voters, wire.NodeID(r.Uint()))
	}
	n.peers[from] = p
}

func (n *Node) act(from wire.NodeID, kind uint64, r *wire.Reader) error {
	switch kind {
	case kindLog:
		return n.log.Receive(from, r.Rest())
	case kindHello:
		body := n.standing()
		if r.Uint() < n.roster.Version {
			text, _ := json.Marshal(n.roster) // it always encodes
			body = append(wire.AppendUint(body, n.roster.Version), text...)
		}
		n.send(from, kindRoster, body)
		return r.Err()
	case kindRoster:
		n.noteStanding(from, r)
		if r.Err() != nil {
			return r.Err()
		}
		if r.Uint() <= n.roster.Version || n.distrusts(from) { // most answers bring nothing new
			return nil
		}
		roster := &pool.Roster{}
		if json.Unmarshal(r.Rest(), roster) != nil || roster.HasGaps() || roster.Pool != n.roster.Pool {
			return wire.ErrMalformed
		}
		if roster.Version > n.roster.Version {
			n.roster = roster
		}
		return nil
	}
	return wire.ErrMalformed
}
