package discovery

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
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

// Pool is the agreed log as [Admit] uses it. Agree and AwaitState block.
type Pool interface {
	Agree(context.Context, pool.Command) error
	AwaitState(context.Context, func(*pool.State) bool) (*pool.State, error)
	Roster() *pool.Roster
}

// Admit has the pool accept a node that has shown an invitation. Its name may be
// taken by a node that has only just died, so Admit waits up to patience for that
// one to be declared down.
func Admit(ctx context.Context, p Pool, join pool.Join, patience time.Duration) (*pool.Roster, error) {
	err := p.Agree(ctx, pool.Command{Join: &join})
	if errors.Is(err, pool.ErrNameTaken) {
		limited, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		namesake := func(m *pool.Member) bool {
			return m.Name == join.Name && (m.Presence == pool.Up || m.Presence == pool.Joining)
		}
		if _, timeout := p.AwaitState(limited, func(s *pool.State) bool { return !slices.ContainsFunc(s.Members, namesake) }); timeout == nil {
			err = p.Agree(ctx, pool.Command{Join: &join})
		}
	}
	if err != nil {
		return nil, err
	}
	return p.Roster(), nil
}

// Admits reports whether a peer is a member, or holds an invitation. An invitation that
// no longer works counts too, so that its holder can be told why.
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
