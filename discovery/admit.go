package discovery

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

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
		} else if _, bad := peer.Decode(request.Join.Peer); err != nil || bad != nil || !request.Join.Signed() {
			reply.Error = "the request cannot be read"
		} else {
			ctx, cancel := context.WithTimeout(context.Background(), admitTimeout)
			defer cancel()
			if reply.Roster, err = admit(ctx, request.Join); err != nil {
				reply.Error, reply.NameTaken, reply.Final = err.Error(), errors.Is(err, pool.ErrNameTaken), errors.Is(err, pool.ErrForbidden)
			}
		}
		_ = json.NewEncoder(s).Encode(reply) // a node that misses it asks again
	})
}

// Admits reports whether a peer is a member, or holds an invitation. That may be
// a spent one, so that its holder can be told.
func Admits(roster *pool.Roster, id peer.ID) bool {
	if roster.ByPeer(id.String()) != nil {
		return true
	}
	key, err := id.ExtractPublicKey()
	if err != nil {
		return false
	}
	raw, err := key.Raw()
	return err == nil && roster.Invitation(raw) != nil
}
