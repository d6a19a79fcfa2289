package core

import (
	"encoding/json"
	"errors"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// A message of the control plane is its kind, the sender's applied index and a body.
const (
	kindLog    = iota
	kindHello  // from a node without a leader, with the version of its roster
	kindRoster // the answer, with a later roster or nothing
)

// peer is what this node last heard from another.
type peer struct {
	applied uint64
	at      int
}

func (n *Node) send(to wire.NodeID, kind byte, body []byte) {
	head := wire.AppendUint(append(make([]byte, 0, 12+len(body)), kind), n.state.Index)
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
	kind, applied := r.Uint(), r.Uint()
	err := r.Err()
	if err == nil {
		n.due = n.detector.Heard(from) || n.due
		n.peers[from] = peer{applied: applied, at: n.now}
		err = n.act(from, kind, &r)
	}
	if errors.Is(err, wire.ErrMalformed) {
		n.refuse(from, err)
	} else {
		n.fatal = err
	}
}

func (n *Node) act(from wire.NodeID, kind uint64, r *wire.Reader) error {
	switch kind {
	case kindLog:
		return n.log.Receive(from, r.Rest())
	case kindHello:
		var body []byte
		if r.Uint() < n.roster.Version {
			text, _ := json.Marshal(n.roster) // it always encodes
			body = append(wire.AppendUint(nil, n.roster.Version), text...)
		}
		n.send(from, kindRoster, body)
		return r.Err()
	case kindRoster:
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
