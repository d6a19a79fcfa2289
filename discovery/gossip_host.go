package discovery

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// writeTimeout is the one that gossipsub has for its own writes.
const writeTimeout = 30 * time.Second

var errNoMember = errors.New("the peer is not a member of the pool")

// gossipHost is the host as gossipsub sees it. It makes up for two things that
// the library does. It writes to any peer that is connected, so all its streams
// are checked here. And it forgets a peer's subscriptions when its own stream to
// that peer breaks, so they are sent again whenever a peer opens a new stream.
type gossipHost struct {
	host.Host
	roster func() *pool.Roster
	// bus tells the router of members only.
	bus event.Bus
	// renewals counts the streams that members have opened.
	renewals atomic.Uint64

	mu       sync.Mutex
	outbound map[peer.ID]*gossipStream
	topics   map[string]bool
}

func (h *gossipHost) EventBus() event.Bus { return h.bus }

func (h *gossipHost) isMember(id peer.ID) bool { return h.roster().Trusts(id.String()) }

func (h *gossipHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	if !h.isMember(id) {
		return nil, errNoMember
	}
	s, err := h.Host.NewStream(network.WithNoDial(ctx, "the transport dials"), id, protocols...)
	if err != nil {
		return nil, err
	}
	out := &gossipStream{Stream: s, host: h}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.outbound[id] = out
	return out, nil
}

func (h *gossipHost) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	membersOnly{h.Host, h.isMember}.SetStreamHandler(id, func(s network.Stream) {
		h.renewals.Add(1)
		if out := h.streamTo(s.Conn().RemotePeer()); out != nil {
			go out.resubscribe()
		}
		handle(s)
	})
}

func (h *gossipHost) streamTo(id peer.ID) *gossipStream {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.outbound[id]
}

// note must be called before the router is, so that resubscribe never undoes what that announces.
func (h *gossipHost) note(topic string, subscribed bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if subscribed {
		h.topics[topic] = true
	} else {
		delete(h.topics, topic)
	}
}

func (h *gossipHost) subscriptions() *pb.RPC {
	h.mu.Lock()
	defer h.mu.Unlock()
	rpc := &pb.RPC{}
	for topic := range h.topics {
		rpc.Subscriptions = append(rpc.Subscriptions, &pb.RPC_SubOpts{Topicid: &topic, Subscribe: new(true)})
	}
	return rpc
}

// gossipStream is the router's stream to a member. Each write is a whole message.
type gossipStream struct {
	network.Stream
	host *gossipHost

	mu sync.Mutex
	// checked is the version of the roster in which the peer was last found.
	checked uint64
}

func (s *gossipStream) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.write(p)
}

func (s *gossipStream) write(p []byte) (int, error) {
	if roster := s.host.roster(); roster.Version != s.checked {
		if !roster.Trusts(s.Conn().RemotePeer().String()) {
			return 0, errNoMember
		}
		s.checked = roster.Version
	}
	return s.Stream.Write(p)
}

// Reset is what the router calls in the end, however the stream has ended.
func (s *gossipStream) Reset() error {
	s.host.mu.Lock()
	if id := s.Conn().RemotePeer(); s.host.outbound[id] == s {
		delete(s.host.outbound, id)
	}
	s.host.mu.Unlock()
	return s.Stream.Reset()
}

func (s *gossipStream) resubscribe() {
	s.mu.Lock()
	defer s.mu.Unlock()
	data, err := proto.Marshal(s.host.subscriptions())
	if err == nil {
		err = s.SetWriteDeadline(time.Now().Add(writeTimeout))
	}
	if err == nil {
		_, err = s.write(append(binary.AppendUvarint(nil, uint64(len(data))), data...))
	}
	if err != nil {
		_ = s.Reset() // the next stream starts with the subscriptions
	}
}
