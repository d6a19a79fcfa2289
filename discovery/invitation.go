package discovery

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	invitationPrefix  = "p2pfed"
	invitationVersion = 1
	maxInvitation     = 16 << 10
	// An invitation works while any of its contacts lives.
	maxContacts = 5
	maxAddrs    = 8
)

// Letters and digits only, so that a double click selects all of it.
var invitationEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// Invitation lets nodes join a pool. It holds the secret of a key that the pool
// has recorded. Such keys are the only ones besides the members' that pass the
// handshake, so a stranger's bytes never reach a protocol of ours.
type Invitation struct {
	pool     string
	secret   []byte
	contacts []peer.AddrInfo
}

// Invite returns an invitation that names a member first, then its relays, which
// can be reached if any can, and then others that are up, the steady ones first.
func Invite(roster *pool.Roster, first peer.AddrInfo) Invitation {
	inv := Invitation{pool: roster.Pool, secret: make([]byte, ed25519.SeedSize)}
	rand.Read(inv.secret)
	add := func(id peer.ID, addrs []ma.Multiaddr) {
		if len(inv.contacts) < maxContacts && !inv.names(id) {
			inv.contacts = append(inv.contacts, peer.AddrInfo{ID: id, Addrs: slices.DeleteFunc(slices.Clone(addrs), transport.IsRelayed)})
		}
	}
	add(first.ID, first.Addrs)
	isRelay := func(m *pool.Member) bool {
		return slices.ContainsFunc(first.Addrs, func(a ma.Multiaddr) bool { return transport.RelayOf(a).String() == m.Peer })
	}
	for _, wanted := range []func(*pool.Member) bool{isRelay, (*pool.Member).MayVote, (*pool.Member).Available} {
		for _, m := range roster.Members {
			if id, err := peer.Decode(m.Peer); err == nil && m.Presence == pool.Up && wanted(m) {
				add(id, transport.Multiaddrs(m.Addrs))
			}
		}
	}
	return inv
}

func (inv Invitation) names(id peer.ID) bool {
	return slices.ContainsFunc(inv.contacts, func(c peer.AddrInfo) bool { return c.ID == id })
}

// Key is what the pool must record before the invitation works.
func (inv Invitation) Key() ed25519.PublicKey {
	return ed25519.NewKeyFromSeed(inv.secret).Public().(ed25519.PublicKey)
}

// Pool identifies the pool that the invitation is for.
func (inv Invitation) Pool() string { return inv.pool }

func (inv Invitation) String() string {
	b := wire.AppendBytes(wire.AppendBytes([]byte{invitationVersion}, []byte(inv.pool)), inv.secret)
	for _, c := range inv.contacts {
		addrs := c.Addrs[:min(len(c.Addrs), maxAddrs)]
		b = wire.AppendUint(wire.AppendBytes(b, []byte(c.ID)), len(addrs))
		for _, addr := range addrs {
			b = wire.AppendBytes(b, addr.Bytes())
		}
	}
	return invitationPrefix + invitationEncoding.EncodeToString(binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)))
}

var errGarbled = errors.New("the invitation is cut short or mistyped; copy all that p2pfed invite prints")

// ParseInvitation reads what String wrote. It overlooks the line breaks that mail adds.
func ParseInvitation(text string) (inv Invitation, err error) {
	if len(text) > maxInvitation {
		return inv, fmt.Errorf("the invitation is longer than %d bytes; copy only what p2pfed invite prints", maxInvitation)
	}
	text, ok := strings.CutPrefix(strings.ToLower(strings.Join(strings.Fields(text), "")), invitationPrefix)
	if !ok {
		return inv, fmt.Errorf("this is not an invitation, which starts with %q; get one with p2pfed invite on a node of the pool", invitationPrefix)
	}
	b, err := invitationEncoding.DecodeString(text)
	if err != nil || len(b) < 5 || binary.BigEndian.Uint32(b[len(b)-4:]) != crc32.ChecksumIEEE(b[:len(b)-4]) {
		return inv, errGarbled
	}
	if b[0] != invitationVersion {
		return inv, fmt.Errorf("the invitation has version %d and this program reads version %d; upgrade p2pfed", b[0], invitationVersion)
	}
	return decodeInvitation(b[1 : len(b)-4])
}

func decodeInvitation(b []byte) (inv Invitation, err error) {
	r := wire.NewReader(b)
	inv.pool, inv.secret = string(r.Bytes()), r.Bytes()
	for r.More() && len(inv.contacts) < maxContacts {
		var c peer.AddrInfo
		if c.ID, err = peer.IDFromBytes(r.Bytes()); err != nil {
			return inv, errGarbled
		}
		for range r.Below(maxAddrs + 1) {
			addr, err := ma.NewMultiaddrBytes(r.Bytes())
			if err != nil {
				return inv, errGarbled
			}
			c.Addrs = append(c.Addrs, addr)
		}
		inv.contacts = append(inv.contacts, c)
	}
	if r.Close() != nil || len(inv.secret) != ed25519.SeedSize || len(inv.contacts) == 0 {
		return inv, errGarbled
	}
	return inv, nil
}
