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
	kindRoster // the answer, with the voters that the sender knows, and a later roster or nothing
	// kindOutdated answers a boot that the pool's record supersedes, with that record.
	kindOutdated
)

// agreedLog is what peers needs of an agreed.Log.
type agreedLog interface {
	Receive(from wire.NodeID, message []byte) error
	Forgot(applied uint64) bool
	Rebuilding() bool
	Voters() []wire.NodeID
}

// peers is a node's end of the control plane. It carries the agreed log's messages,
// and keeps out those of old copies of a folder. Without a leader it greets the
// other members, to learn who is there and which members this node has missed.
type peers struct {
	self    wire.NodeID
	boot    uint64
	network Network
	log     agreedLog

	// roster is that of the state, or a later one from a peer.
	roster *pool.Roster
	// applied is the index of the state that the node has acted on.
	applied uint64
	heard   map[wire.NodeID]peer
	now     int
}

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

func newPeers(cfg *Config) *peers {
	return &peers{self: cfg.Self, boot: cfg.Boot, network: cfg.Network, roster: new(cfg.Roster), heard: map[wire.NodeID]peer{}}
}

// tick is told for how many ticks the node has had no leader, or 0 if it has one.
func (p *peers) tick(leaderless int) {
	p.now++
	if leaderless == 0 || leaderless%repeatEvery != 0 && p.now != 1 {
		return
	}
	for _, m := range p.roster.Members {
		if m.ID != p.self {
			p.send(m.ID, kindHello, wire.AppendUint(nil, p.roster.Version))
		}
	}
}

// latestRoster adopts a state's roster, unless a peer has sent a later one.
func (p *peers) latestRoster(state *pool.State) *pool.Roster {
	if state.Version >= p.roster.Version && state.Index > 0 {
		p.roster = &state.Roster
	}
	return p.roster
}

func (p *peers) send(to wire.NodeID, kind byte, body []byte) {
	head := wire.AppendUint(wire.AppendUint(append(make([]byte, 0, 24+len(body)), kind), p.applied), p.boot)
	p.network.Send(to, wire.Control, append(head, body...))
}

func (p *peers) distrusts(id wire.NodeID) bool {
	m := p.roster.Member(id)
	return m != nil && m.Role == pool.Worker
}

// reaches reports whether a node has answered this one's greetings lately.
func (p *peers) reaches(id wire.NodeID) bool {
	other, ok := p.heard[id]
	return id == p.self || ok && p.now-other.at <= pauseAfter
}

// ahead returns a member within reach that has applied entries after an index, or nil.
func (p *peers) ahead(index uint64) *pool.Member {
	for _, m := range p.roster.Members {
		if p.reaches(m.ID) && p.heard[m.ID].applied > index {
			return m
		}
	}
	return nil
}

// receive reports whether a message shows its sender to be alive. An error is
// wire.ErrMalformed, or else means that the node cannot go on.
func (p *peers) receive(from wire.NodeID, message []byte) (alive bool, _ error) {
	r := wire.NewReader(message)
	kind, applied, boot := r.Uint(), r.Uint(), r.Uint()
	m, sender := p.roster.Member(from), p.heard[from]
	switch {
	case r.Err() != nil:
		return false, r.Err()
	case kind == kindOutdated:
		if recorded := r.Uint(); pool.Supersedes(recorded, p.boot) && !p.distrusts(from) {
			return false, p.oldCopy(recorded)
		}
		return false, nil
	case m != nil && pool.Supersedes(m.Boot, boot): // its votes and entries cannot be trusted
		sender.outdatedAt = p.now
		p.heard[from] = sender
		p.send(from, kindOutdated, wire.AppendUint(nil, m.Boot))
		return false, nil
	case m != nil && !p.distrusts(from) && p.log.Forgot(applied):
		return false, p.oldCopy(0)
	}
	sender.applied, sender.at = applied, p.now
	p.heard[from] = sender
	err := wire.ErrMalformed
	switch kind {
	case kindLog:
		err = p.log.Receive(from, r.Rest())
	case kindHello:
		err = p.answerHello(from, &r)
	case kindRoster:
		err = p.takeAnswer(from, &r)
	}
	if errors.Is(err, agreed.ErrOldCopy) {
		err = p.oldCopy(0)
	}
	return true, err
}

// answerHello gives a node without a leader what it needs in order to say what the pool waits for.
func (p *peers) answerHello(from wire.NodeID, r *wire.Reader) error {
	body, voters := []byte{0}, p.log.Voters()
	if p.log.Rebuilding() {
		body[0] = 1
	}
	body = wire.AppendUint(body, len(voters))
	for _, id := range voters {
		body = wire.AppendUint(body, id)
	}
	if r.Uint() < p.roster.Version {
		text, _ := json.Marshal(p.roster) // it always encodes
		body = append(wire.AppendUint(body, p.roster.Version), text...)
	}
	p.send(from, kindRoster, body)
	return r.Err()
}

func (p *peers) takeAnswer(from wire.NodeID, r *wire.Reader) error {
	sender := p.heard[from]
	sender.rebuilding, sender.voters = r.Bool(), nil
	for range r.Below(pool.MaxMembers) {
		sender.voters = append(sender.voters, wire.NodeID(r.Uint()))
	}
	p.heard[from] = sender
	if r.Err() != nil {
		return r.Err()
	}
	if r.Uint() <= p.roster.Version || p.distrusts(from) { // most answers bring no later roster
		return nil
	}
	roster := &pool.Roster{}
	if json.Unmarshal(r.Rest(), roster) != nil || roster.HasGaps() || roster.Pool != p.roster.Pool {
		return wire.ErrMalformed
	}
	if roster.Version > p.roster.Version {
		p.roster = roster
	}
	return nil
}
