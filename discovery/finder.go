package discovery

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	dht "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const (
	maintainEvery = time.Second
	// A member that cannot be dialled is looked up this often, for at most this long.
	lookupEvery = 5 * time.Second
)

// FinderConfig connects a Finder.
type FinderConfig struct {
	Host   host.Host
	Roster func() *pool.Roster
	// Addrs returns where the node listens now.
	Addrs     func() []string
	Multicast bool
	Logger    *slog.Logger
}

// Finder keeps a node and the other members within each other's reach, when the
// addresses in the agreed log are not enough. It speaks only with members.
type Finder struct {
	cfg     FinderConfig
	dht     *dht.IpfsDHT
	relays  *relays
	puncher *puncher
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	sought map[peer.ID]bool // in the last lookupEvery
}

// NewFinder must not be used by a node that listens only on loopback.
func NewFinder(cfg FinderConfig) (_ *Finder, err error) {
	f := &Finder{cfg: cfg, sought: map[peer.ID]bool{}}
	f.ctx, f.cancel = context.WithCancel(context.Background())
	private := membersOnly{cfg.Host, f.isMember}
	f.dht, err = dht.New(private, dht.ProtocolPrefix(protocol.ID("/p2pfed/"+cfg.Roster().Pool)), dht.Mode(dht.ModeServer),
		dht.DisableProviders(), dht.DisableValues(), dht.DisableAutoRefresh(), dht.BootstrapPeers(),
		dht.RoutingTableFilter(func(_ any, id peer.ID) bool { return f.isMember(id) }))
	if err != nil {
		return nil, err
	}
	if f.relays, err = newRelays(private, cfg.Roster); err != nil {
		return nil, errors.Join(err, f.dht.Close())
	}
	if f.puncher, err = newPuncher(cfg.Host, f.isMember); err != nil {
		return nil, errors.Join(err, f.dht.Close(), f.relays.service.Close())
	}
	f.running.Go(f.maintain)
	return f, nil
}

// Close ends its services.
func (f *Finder) Close() error {
	f.mu.Lock()
	f.cancel()
	f.mu.Unlock()
	err := f.puncher.close()
	f.running.Wait()
	return errors.Join(err, f.dht.Close(), f.relays.service.Close())
}

func (f *Finder) isMember(id peer.ID) bool { return f.cfg.Roster().Trusts(id.String()) }

// Relayed returns the addresses at which members pass connections on to this node.
func (f *Finder) Relayed() []string { return f.relays.addrs() }

// Seek asks the DHT for a member that could not be dialled. What that finds is
// there for the next dial.
func (f *Finder) Seek(id peer.ID) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.sought[id] || f.ctx.Err() != nil {
		return
	}
	f.sought[id] = true
	f.running.Go(func() {
		ctx, cancel := context.WithTimeout(f.ctx, lookupEvery)
		defer cancel()
		if info, err := f.dht.FindPeer(ctx, id); err == nil {
			f.note(info)
		}
		<-ctx.Done()
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.sought, id)
	})
}

// note keeps a hint for as long as mDNS may take to repeat it.
func (f *Finder) note(info peer.AddrInfo) {
	if f.isMember(info.ID) {
		f.cfg.Host.Peerstore().AddAddrs(info.ID, info.Addrs, peerstore.RecentlyConnectedAddrTTL)
	}
}

func (f *Finder) maintain() {
	var lan io.Closer
	var onLAN []string
	defer func() {
		if lan != nil {
			lan.Close()
		}
	}()
	ticker := time.NewTicker(maintainEvery)
	defer ticker.Stop()
	for {
		if addrs := f.cfg.Addrs(); f.cfg.Multicast && !slices.Equal(addrs, onLAN) {
			onLAN = addrs
			if lan != nil {
				lan.Close()
			}
			var err error
			if lan, err = serveLAN(f.cfg.Host, f.cfg.Roster().Pool, outward(addrs), f.note); err != nil {
				f.cfg.Logger.Debug("cannot use mDNS", "detail", err)
			}
		}
		f.relays.maintain(f.ctx)
		f.puncher.maintain(f.ctx, &f.running)
		select {
		case <-f.ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// outward drops the addresses that mean nothing on another machine.
func outward(addrs []string) []ma.Multiaddr {
	return slices.DeleteFunc(transport.Multiaddrs(addrs), func(a ma.Multiaddr) bool { return ipOf(a).IsLoopback() })
}

// membersOnly keeps a library's protocols from those who only hold an invitation.
type membersOnly struct {
	host.Host
	isMember func(peer.ID) bool
}

func (h membersOnly) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	h.Host.SetStreamHandler(id, func(s network.Stream) {
		if h.isMember(s.Conn().RemotePeer()) {
			handle(s)
		} else {
			_ = s.Reset() // it is being refused either way
		}
	})
}
