package discovery

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/transport"
	"github.com/p2pfed/p2pfed/internal/wire"
)

const (
	joinProtocol = "/p2pfed/join"
	maxRequest   = 64 << 10
	maxReply     = 16 << 20
	// admitTimeout covers an election, and the wait for a namesake to be found dead.
	admitTimeout = 20 * time.Second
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

// ServeJoins answers the nodes that ask to join. Admit returns a roster that lists the node.
func ServeJoins(h host.Host, admit func(context.Context, pool.Join) (*pool.Roster, error)) {
	h.SetStreamHandler(joinProtocol, func(s network.Stream) {
		defer s.Close()
		_ = s.SetDeadline(time.Now().Add(2 * admitTimeout)) // fails only on a closed stream
		var request joinRequest
		var reply joinReply
		if err := json.NewDecoder(io.LimitReader(s, maxRequest)).Decode(&request); request.Version > 0 && request.Version != wire.Version {
			reply.Final = true
			reply.Error = fmt.Sprintf("the pool speaks version %d of the protocol and this node version %d; run the same release of p2pfed on all nodes", wire.Version, request.Version)
		} else if _, bad := peer.Decode(request.Join.Peer); err != nil || bad != nil {
			reply.Error = "the request cannot be read"
		} else {
			ctx, cancel := context.WithTimeout(context.Background(), admitTimeout)
			defer cancel()
			if reply.Roster, err = admit(ctx, request.Join); err != nil {
				reply.Error, reply.NameTaken = err.Error(), errors.Is(err, pool.ErrNameTaken)
			}
		}
		_ = json.NewEncoder(s).Encode(reply) // a node that misses it asks again
	})
}

// Join asks the invitation's contacts in turn to admit a node, and returns the
// pool's roster. With loopback set it dials no other address.
func Join(ctx context.Context, inv Invitation, self pool.Join, loopback bool) (*pool.Roster, error) {
	key, err := guestKey(inv.guest)
	if err != nil {
		return nil, err
	}
	isContact := func(id peer.ID) bool {
		return slices.ContainsFunc(inv.contacts, func(c peer.AddrInfo) bool { return c.ID == id })
	}
	h, err := transport.NewHost(key, transport.Gate{Admit: isContact, Loopback: loopback}, nil)
	if err != nil {
		return nil, err
	}
	defer h.Close()

	var causes []string
	for _, contact := range inv.contacts {
		reply, err := ask(ctx, h, contact, joinRequest{Version: wire.Version, Join: self})
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			causes = append(causes, describe(err)...)
		case reply.NameTaken:
			return nil, fmt.Errorf("cannot join as %q: %w; choose another with --name", self.Name, pool.ErrNameTaken)
		case reply.Final:
			return nil, errors.New("the pool refused this node: " + reply.Error)
		case reply.Roster == nil || slices.Contains(reply.Roster.Members, nil) || reply.Roster.ByPeer(self.Peer) == nil:
			causes = append(causes, reply.Error)
		default:
			return reply.Roster, nil
		}
	}
	return nil, fmt.Errorf("cannot join the pool: %s; check that its nodes run and can be reached, or get a new invitation", strings.Join(causes, "; "))
}

func ask(ctx context.Context, h host.Host, contact peer.AddrInfo, request joinRequest) (reply joinReply, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*admitTimeout)
	defer cancel()
	if err := h.Connect(ctx, contact); err != nil {
		return reply, err
	}
	s, err := h.NewStream(ctx, contact.ID, joinProtocol)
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
		cause := attempt.Cause
		for errors.Unwrap(cause) != nil {
			cause = errors.Unwrap(cause)
		}
		if errors.Is(cause, swarm.ErrGaterDisallowedConnection) {
			cause = errors.New("not tried, because this node listens only on loopback")
		}
		causes = append(causes, fmt.Sprintf("%s: %v", attempt.Address, cause))
	}
	return causes
}
