package hla

import (
	"cmp"
	"encoding/base64"
	"errors"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// A federate tells the others only the grid cells that its regions touch, so
// most moves cost no message. Senders pick their receivers by those cells, and
// the receiver checks exact overlap.

// subject is what can be subscribed to.
type subject struct {
	Kind subjectKind
	// Class is an object class for attributes, and otherwise an interaction class.
	Class uint64
}

// subjectKind is a word, since a key without padding is hashed in one go.
type subjectKind uint64

const (
	ofAttributes subjectKind = iota
	ofInteraction
	ofDirected
	subjectKinds
)

func attributesOf(c *fom.ObjectClass) subject { return subject{ofAttributes, uint64(c.Handle())} }

// terms are the particulars of a subscription.
type terms struct {
	Attributes attributeSet `json:",omitempty"`
	Passive    bool         `json:",omitempty"`
	Rate       string       `json:",omitempty"`
	// Target and Universal concern directed interactions. Only the subscriber knows them.
	Target    fom.ObjectClassHandle `json:",omitempty"`
	Universal bool                  `json:",omitempty"`
}

// interest is a subscription within one region, which for a peer is a cell.
type interest struct {
	subject
	terms
	region ddm.Region
	// topic is that of a peer's cell, once it has been needed.
	topic string
}

func (i *interest) appendTerms(b []byte) []byte {
	b = wire.AppendWord(append(b, byte(i.Kind)), i.Class)
	return wire.AppendBytes(wire.AppendBool(appendSet(b, i.Attributes), i.Passive), []byte(i.Rate))
}

// cells returns the encodings that stand for an interest at the other members.
func (i *interest) cells() (keys []string) {
	head := i.appendTerms(nil)
	for _, cell := range i.region.Cells() {
		keys = append(keys, string(cell.Append(head)))
	}
	return keys
}

func readInterest(key string) (*interest, error) {
	r := wire.NewReader([]byte(key))
	i := &interest{subject: subject{subjectKind(r.Below(int(subjectKinds))), r.Word()}}
	i.terms = terms{Attributes: readSet(&r), Passive: r.Bool(), Rate: string(r.Bytes())}
	i.region = ddm.Read(&r)
	return i, r.Close()
}

// remoteInterests are a peer's.
type remoteInterests struct {
	// Interests has the time until which each holds. One that the peer has ended
	// still holds for a sender that is behind, as a sender is while it replays.
	Interests cellSet

	// ending lists those with a time, about in its order.
	ending  []string
	catalog catalog
	byKey   map[string]*interest
}

func (p *remoteInterests) reindex() error {
	for _, key := range slices.Sorted(maps.Keys(p.Interests)) {
		i, err := readInterest(key)
		if err != nil {
			return err
		}
		p.insert(key, i)
	}
	p.sortEnding()
	return nil
}

func (p *remoteInterests) sortEnding() {
	p.ending = slices.DeleteFunc(slices.Collect(maps.Keys(p.Interests)), func(key string) bool { return p.Interests[key] == vtime.Never })
	slices.SortFunc(p.ending, func(a, b string) int { return cmp.Or(cmp.Compare(p.Interests[a], p.Interests[b]), cmp.Compare(a, b)) })
}

// insert and erase report whether it is the only one of its kind.
func (p *remoteInterests) insert(key string, i *interest) (alone bool) {
	p.byKey = with(p.byKey, key, i)
	return p.catalog.add(i)
}

func (p *remoteInterests) erase(key string) (i *interest, alone bool) {
	i = p.byKey[key]
	delete(p.byKey, key)
	delete(p.Interests, key)
	return i, p.catalog.remove(i)
}

// endInterest keeps an interest of a peer that replays until it has caught up,
// since it will want what that brings meanwhile.
func (p *peer) endInterest(key string, at vtime.Time) {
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

func (f *Federate) receiveInterest(p *peer, key string) error {
	if p.byKey[key] == nil {
		i, err := readInterest(key)
		if err != nil {
			return err
		}
		f.interestChanged(i, p.insert(key, i))
	}
	p.Interests = with(p.Interests, key, vtime.Never)
	return nil
}

func (f *Federate) interestChanged(i *interest, alone bool) {
	f.declared.changed = f.declared.changed || alone
	if i.Kind == ofAttributes {
		f.objects.touchAround(i.region, alone)
	}
}

func (f *Federate) expireInterests() {
	now := vtime.Never - 1
	if c := f.settled(); c.Regulating {
		now = min(c.Now, f.timing.bound.Time)
	}
	for _, p := range f.linked {
		for ; len(p.ending) > 0; p.ending = p.ending[1:] {
			if until, ok := p.Interests[p.ending[0]]; ok && until <= now {
				f.interestChanged(p.erase(p.ending[0]))
			} else if ok && until != vtime.Never {
				break
			}
		}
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
		*s = with(*s, string(r.Bytes()), vtime.Time(r.Uint()))
	}
	return errors.Join(err, r.Err())
}
