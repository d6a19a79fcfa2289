package objects

import (
	"cmp"
	"encoding/base64"
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// peerInterests are a peer's subscriptions, each in one cell.
type peerInterests struct {
	// Interests has the time until which each holds. One that the peer has ended
	// still holds for a sender that is behind, as a sender is while it replays.
	Interests cellSet
	Catalog   Catalog `json:"-"`

	// ending lists those with a time, about in its order.
	ending []string
	byKey  map[string]*interest
}

func (p *peerInterests) reindex() error {
	for _, key := range slices.Sorted(maps.Keys(p.Interests)) {
		if _, _, err := p.index(key); err != nil {
			return err
		}
	}
	p.sortEnding()
	return nil
}

func (p *peerInterests) sortEnding() {
	p.ending = slices.DeleteFunc(slices.Collect(maps.Keys(p.Interests)), func(key string) bool { return p.Interests[key] == vtime.Never })
	slices.SortFunc(p.ending, func(a, b string) int { return cmp.Or(cmp.Compare(p.Interests[a], p.Interests[b]), cmp.Compare(a, b)) })
}

// index adds an interest to the catalog, and reports whether it is the first on its terms.
func (p *peerInterests) index(key string) (i *interest, alone bool, err error) {
	if i, err = readInterest(key); err != nil {
		return nil, false, err
	}
	p.byKey = nilmap.With(p.byKey, key, i)
	return i, p.Catalog.add(i), nil
}

// expire removes the interests that have ended by a time, and tells of each.
func (p *peerInterests) expire(now vtime.Time, removed func(i *interest, alone bool)) {
	for ; len(p.ending) > 0; p.ending = p.ending[1:] {
		key := p.ending[0]
		if until, ok := p.Interests[key]; ok && until <= now {
			i := p.byKey[key]
			delete(p.byKey, key)
			delete(p.Interests, key)
			removed(i, p.Catalog.remove(i))
		} else if ok && until != vtime.Never {
			return
		}
	}
}

// EndInterest ends one of the peer's interests at a time. For a peer that replays
// it lasts until that has caught up, since it will want what is sent meanwhile.
func (p *Peer) EndInterest(key string, at vtime.Time) {
	if p.Replayed != nil && *p.Replayed != vtime.End {
		at = max(at, p.Replayed.Time+1)
	}
	if p.byKey[key] != nil {
		p.Interests[key], p.ending = at, append(p.ending, key)
	}
	if len(p.ending) > 2*len(p.Interests) { // a region that swings to and fro repeats its cells
		p.sortEnding()
	}
}

// ReceiveInterest takes a peer's subscription in a cell.
func (s *Scope) ReceiveInterest(p *Peer, key string) error {
	if p.byKey[key] == nil {
		i, alone, err := p.index(key)
		if err != nil {
			return err
		}
		s.interestChanged(i, alone)
	}
	p.Interests = nilmap.With(p.Interests, key, vtime.Never)
	return nil
}

// ExpireInterests drops the peers' ended interests, once the federate can send nothing more for them.
func (m *Manager) ExpireInterests() {
	for _, p := range m.Peers.Linked {
		if len(p.ending) > 0 {
			m.expireInterestsOf(p)
		}
	}
}

func (m *Manager) expireInterestsOf(p *Peer) {
	now := vtime.Never - 1
	if c := m.time.Settled(); c.Regulating {
		now = min(c.Now, m.time.Others.LBTS.Time)
	}
	p.expire(now, m.Scope.interestChanged)
}

func (s *Scope) interestChanged(i *interest, alone bool) {
	s.declarations.changed = s.declarations.changed || alone
	if i.Kind == OfAttributes {
		s.table.touchAround(i.region, alone)
	}
}

// cellSet has binary keys, which JSON could not keep.
type cellSet map[string]vtime.Time

func (s cellSet) MarshalText() ([]byte, error) {
	var b []byte
	for _, key := range slices.Sorted(maps.Keys(s)) {
		b = wire.AppendUint(wire.AppendBytes(b, []byte(key)), s[key])
	}
	return base64.StdEncoding.AppendEncode(nil, b), nil
}

func (s *cellSet) UnmarshalText(text []byte) error {
	b, err := base64.StdEncoding.AppendDecode(nil, text)
	r := wire.NewReader(b)
	for r.More() {
		*s = nilmap.With(*s, string(r.Bytes()), vtime.Time(r.Uint()))
	}
	return errors.Join(err, r.Err())
}
