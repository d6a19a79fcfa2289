package discovery

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	joinProtocol = "/p2pfed/join"
	maxRequest   = 64 << 10
	maxReply     = 16 << 20
	// admitTimeout covers an election, and the wait for a dead node of the same name to be declared down.
	admitTimeout = 20 * time.Second
	// lanPatience is how long a node listens for its contacts, if their addresses have failed.
	lanPatience = 2 * time.Second
)

type joinRequest struct {
	Version int       `json:"version"`
	Join    pool.Join `json:"join"`
}

type joinReply struct {
	Roster *pool.Roster `json:"roster,omitempty"`
	Error  string       `json:"error,omitempty"`
	// Final is set if every member would refuse alike.
	Final     bool `json:"final,omitempty"`
	NameTaken bool `json:"name_taken,omitempty"`
}

// ErrRefused is the error of a Join that every member would refuse alike.
var ErrRefused = errors.New("the pool refused this node")

// Reach says where a node may send.
type Reach struct{ Loopback, Multicast bool }

// Join asks the invitation's contacts to admit a node, and returns the pool's roster.
func Join(ctx context.Context, inv Invitation, self pool.Join, reach Reach) (*pool.Roster, error) {
	secret := ed25519.NewKeyFromSeed(inv.secret)
	key, err := crypto.UnmarshalEd25519PrivateKey(secret)
	if err != nil {
		return nil, err
	}
	h, err := transport.NewHost(key, transport.Gate{Admit: inv.names, Loopback: reach.Loopback}, nil)
	if err != nil {
		return nil, err
	}
	defer h.Close()
	self.Sign(secret)

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reached := make(chan attempt, 2*maxContacts)
	dial := func(contact peer.AddrInfo) {
		a := attempt{contact.ID, h.Connect(network.WithForceDirectDial(ctx, "no backoff"), contact)}
		select {
		case reached <- a:
		case <-ctx.Done():
		}
	}
	var causes []string
	var lan <-chan time.Time
	// All are dialled at once, since some may be behind NATs, and asked in turn.
	for _, contact := range inv.contacts {
		go dial(contact)
	}
	for left := len(inv.contacts); ; left-- {
		if left == 0 {
			lan = time.After(0)
			if service, err := inv.listen(h, self.Addrs, reach, dial); err == nil {
				defer service.Close()
				lan = time.After(lanPatience)
			}
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-lan:
			return nil, fmt.Errorf("cannot join the pool: %s; check that its nodes run and can be reached, or get a new invitation",
				strings.Join(slices.Compact(slices.Sorted(slices.Values(causes))), "; "))
		case a := <-reached:
			roster, failed, err := a.ask(ctx, h, self)
			causes = append(causes, failed...)
			if roster != nil || err != nil {
				return roster, err
			}
		}
	}
}

// listen dials the contacts that mDNS finds, whose addresses may have changed.
func (inv Invitation) listen(h host.Host, addrs []string, reach Reach, dial func(peer.AddrInfo)) (io.Closer, error) {
	if !reach.Multicast {
		return nil, errors.ErrUnsupported
	}
	return serveLAN(h, inv.pool, outward(addrs), func(found peer.AddrInfo) {
		if inv.names(found.ID) {
			dial(found)
		}
	})
}

// attempt is the outcome of dialling a contact.
type attempt struct {
	contact peer.ID
	err     error
}

// ask returns the roster, or a final error, or else why this contact has failed where another may not.
func (a attempt) ask(ctx context.Context, h host.Host, self pool.Join) (_ *pool.Roster, causes []string, _ error) {
	var reply joinReply
	if a.err == nil {
		reply, a.err = ask(ctx, h, a.contact, joinRequest{Version: wire.Version, Join: self})
	}
	switch {
	case ctx.Err() != nil:
		return nil, nil, ctx.Err()
	case a.err != nil:
		return nil, describe(a.err), nil
	case reply.NameTaken:
		return nil, nil, fmt.Errorf("cannot join as %q: %w; choose another with --name", self.Name, pool.ErrNameTaken)
	case reply.Final:
		return nil, nil, fmt.Errorf("%w: %s", ErrRefused, reply.Error)
	case reply.Roster == nil || reply.Roster.HasGaps() || reply.Roster.ByPeer(self.Peer) == nil:
		return nil, []string{reply.Error}, nil
	}
	return reply.Roster, nil, nil
}

func ask(ctx context.Context, h host.Host, contact peer.ID, request joinRequest) (reply joinReply, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*admitTimeout)
	defer cancel()
	s, err := h.NewStream(ctx, contact, joinProtocol)
	if err != nil {
		return reply, err
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })() // ends a read that blocks
	if err := json.NewEncoder(s).Encode(request); err != nil {
		return reply, err
	}
	return reply, json.NewDecoder(io.LimitReader(s, maxReply)).Decode(&reply)
}

// describe gives a short cause for each address that was tried.
func describe(err error) (causes []string) {
	dial, ok := errors.AsType[*swarm.DialError](err)
	if !ok || len(dial.DialErrors) == 0 {
		return []string{err.Error()}
	}
	for _, attempt := range dial.DialErrors {
		causes = append(causes, fmt.Sprintf("%s: %s", attempt.Address, explain(attempt.Cause)))
	}
	return causes
}
