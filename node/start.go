package node

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/guest/programs"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/net/express"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

const (
	// settleTimeout bounds the wait for a node to be up and have its vote.
	settleTimeout = 30 * time.Second
	// stopTimeout bounds the wait for federates, one of which may hang.
	stopTimeout = 2 * time.Second
)

func (n *Node) start(ctx context.Context) (err error) {
	if n.models, err = modelabi.NewCatalog(n.cfg.Models...); err != nil {
		return invalid{err}
	}
	programs.ServeIfChild(n.models)
	if err := n.steward.configure(n.cfg); err != nil {
		return invalid{err}
	}
	var invitation *discovery.Invitation
	if n.cfg.Join != "" {
		parsed, err := discovery.ParseInvitation(n.cfg.Join)
		if err != nil {
			return invalid{err}
		}
		invitation = &parsed
	}
	if n.folder, err = openFolder(n.cfg.Dir); err != nil {
		return err
	}
	n.closers = append(n.closers, n.closeFolder)
	if err := n.folder.fits(n.cfg.Name, invitation); err != nil {
		return invalid{err}
	}
	serveFederates, err := n.listenForFederates()
	if err != nil {
		return err
	}
	if err := n.startHost(); err != nil {
		return err
	}
	fresh, err := n.enter(ctx, invitation)
	if err != nil {
		return err
	}
	if err := n.startCore(); err != nil {
		return err
	}
	if err := n.settle(ctx, fresh); err != nil {
		return err
	}
	if err := serveFederates(); err != nil {
		return err
	}
	api, err := serveAPI(n, n.cfg.Dir, n.cfg.API)
	if err != nil {
		return err
	}
	n.apiURL.Store(&api.url)
	n.closers = append(n.closers, api.close)
	return nil
}

func (n *Node) startHost() error {
	f := n.folder
	key, err := crypto.UnmarshalPrivateKey(f.Key)
	if err != nil {
		return f.beyondRepair(fmt.Errorf("%s is damaged: %w", identityFile, err))
	}
	if f.Listen, n.reach.Loopback, err = planListen(n.cfg.Listen, f.Listen); err != nil {
		return invalid{err}
	}
	n.reach.Multicast = !n.reach.Loopback && !n.cfg.NoMulticast
	if len(n.cfg.Listen)+len(n.cfg.Advertise) > 0 {
		f.Advertise = n.cfg.Advertise
	}
	if err := checkAdvertised(f.Advertise); err != nil {
		return invalid{err}
	}
	if n.poller, err = express.NewPoller(); err != nil {
		return err
	}
	n.closers = append(n.closers, n.poller.Close)
	if n.host, err = transport.NewHost(key, transport.Gate{Admit: n.admits, Loopback: n.reach.Loopback, Addrs: n.allAddrs}, n.poller); err != nil {
		return err
	}
	n.closers = append(n.closers, n.host.Close)
	err = listen(n.host, f.Listen)
	n.lookAtAddrs()
	return err
}

func (n *Node) admits(id peer.ID) bool { return discovery.Admits(n.roster(), id) }

// enter makes the folder that of a member, and reports whether it is a new one.
func (n *Node) enter(ctx context.Context, invitation *discovery.Invitation) (fresh bool, err error) {
	f, self := n.folder, n.host.ID().String()
	switch {
	case n.cfg.Name != "":
		f.Name = n.cfg.Name
	case f.ID == 0:
		f.Name = defaultName(self)
	}
	if f.OldCopy {
		if err := n.discardOldCopy(); err != nil {
			return false, err
		}
	}
	f.Boot = pool.NextBoot(f.Boot, rand.Uint64())
	if err := f.save(); err != nil { // the key first, so that a second try is the same peer
		return false, err
	}
	var founding *pool.State
	switch {
	case invitation != nil:
		if f.ID != 0 { // it has only to find out whether it is still a member
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, n.cfg.FailureTimeout)
			defer cancel()
		}
		roster, err := discovery.Join(ctx, *invitation, pool.Join{Peer: self, Name: f.Name, Addrs: n.addrs(), Volunteer: n.cfg.Volunteer}, n.reach)
		switch {
		case err == nil:
			f.Roster = *roster
			if m := roster.ByPeer(self); m.ID == f.ID && pool.Supersedes(m.Boot, f.Boot) {
				// The copy may know none of today's members, and would refuse their word.
				return false, &core.OldCopyError{Boot: m.Boot, Roster: *roster}
			}
		case errors.Is(err, pool.ErrNameTaken):
			return false, invalid{err}
		case f.ID == 0 || errors.Is(err, discovery.ErrRefused):
			return false, err
		}
	case f.ID == 0:
		if n.cfg.Volunteer {
			return false, invalid{errors.New("a volunteer cannot found a pool, which needs a node that votes; give it an invitation with --join")}
		}
		founding = pool.Found(randomID(), self, f.Name)
		f.Roster = founding.Roster
	}
	m := f.Roster.ByPeer(self)
	if m == nil {
		return false, f.beyondRepair(errors.New(identityFile + " is damaged"))
	}
	if fresh = m.ID != f.ID; fresh {
		if err := newLog(f.path(logDir), founding); err != nil {
			return false, err
		}
	}
	f.ID = m.ID
	return fresh, f.save()
}

func (n *Node) startCore() error {
	f := n.folder
	log, err := n.openLog()
	if err != nil {
		return n.explain(err)
	}
	n.closers = append(n.closers, log.Close)
	blocks, err := n.openBlocks()
	if err != nil {
		return err
	}
	n.closers = append(n.closers, blocks.Close)

	n.publish(&core.View{State: &pool.State{}, Roster: &f.Roster})
	blocks.Limit(n.cfg.Limits.Disk)
	if err := n.openPrograms(); err != nil {
		return err
	}
	if err := n.startTransport(); err != nil {
		return err
	}
	n.steward.verdict = n.measure(nil)
	actors := actor.NewGoroutines()
	n.closers = append(n.closers, func() error {
		n.transport.Close()
		select {
		case <-actors.Stop():
		case <-time.After(stopTimeout):
		}
		return nil
	})
	n.core, err = core.New(core.Config{
		Self: f.ID, Roster: f.Roster, Boot: f.Boot, Models: n.models, Offer: n.offer(), Closed: n.steward.verdict,
		Prepare: n.programs.Prepare, Launch: n.launch, Hosted: n.programs.Applied, FreeMemory: n.programs.Guard.Free,
		Reading:      n.reading,
		FailureTicks: actor.Ticks(n.cfg.FailureTimeout), Limits: n.coreLimits(),
		Log: log, Blocks: blocks, Network: n.transport, Scheduler: actors, Engines: actors.Reading(n.poller),
		Rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), Now: time.Now,
		NewQuantum: federate.TimedQuantum,
		Changed:    n.publish, Halt: func(err error) { n.cancel(n.explain(err)) }, Trace: n.trace,
	})
	if err != nil {
		return n.explain(err)
	}
	n.closers = append(n.closers, func() error { n.core.Stop(); return nil })
	if err := n.allowNative(); err != nil {
		return err
	}
	n.transport.Start(n.core)
	n.startJournals()
	n.serveTaps()
	discovery.ServeJoins(n.host, n.admit)
	gossip, err := discovery.NewGossip(n.ctx, n.transport.MeteredHost(), n.roster)
	if err != nil {
		return err
	}
	n.topics = gossip.ServeTopics()
	adverts, err := gossip.ServeAdverts(n.board.post)
	if err != nil {
		return err
	}
	go n.keepTime()
	go n.keepMeasuring()
	go n.followDrains()
	go n.keepTimeline()
	go n.advertise(adverts)
	return nil
}

func (n *Node) startTransport() error {
	cfg := transport.Config{Host: n.host, Roster: n.roster, Timeout: n.cfg.FailureTimeout, Trace: n.trace, Admit: n.admits}
	if !n.reach.Loopback {
		finder, err := discovery.NewFinder(discovery.FinderConfig{
			Host: n.host, Roster: n.roster, Addrs: n.addrs, Multicast: n.reach.Multicast, Logger: n.cfg.Logger,
		})
		if err != nil {
			return err
		}
		n.finder.Store(finder)
		cfg.Finder, n.closers = finder, append(n.closers, finder.Close)
	}
	n.transport = transport.New(cfg)
	return nil
}

func (n *Node) explain(err error) error {
	if errors.Is(err, agreed.ErrDamaged) || errors.Is(err, store.ErrDamaged) {
		return n.folder.beyondRepair(err)
	}
	return err
}

// keepTime ticks the core, and tells it when the machine's addresses change.
func (n *Node) keepTime() {
	ticker := time.NewTicker(actor.Tick)
	defer ticker.Stop()
	for ticks := 0; ; ticks++ {
		if ticks == 0 || ticks%10 == 0 && !n.reach.Loopback {
			n.lookAtAddrs()
			n.core.SetAddrs(n.allAddrs())
		}
		n.core.Tick()
		if _, err := receive(n.ctx, n, ticker.C); err != nil {
			return
		}
	}
}

// settle waits until a crash of other nodes would find this one ready.
func (n *Node) settle(ctx context.Context, fresh bool) error {
	wait := n.cfg.FailureTimeout
	if fresh {
		wait = settleTimeout
	}
	limited, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	_, err := n.await(limited, func(v *core.View) bool {
		return v.Serving && (slices.Contains(v.Voters, v.Self) || len(v.Voters) >= agreed.MaxVoters || !v.State.Member(v.Self).MayVote()) ||
			!fresh && v.Paused != ""
	})
	if err == nil && n.view().Serving {
		_ = n.agree(limited, pool.Command{}) // once this is applied, a majority knows of the vote
	}
	switch {
	case n.ctx.Err() != nil:
		return context.Cause(n.ctx)
	case ctx.Err() != nil:
		return ctx.Err()
	case fresh && !n.view().Serving:
		return fmt.Errorf("the pool has admitted this node, but they have not reached each other in %v; check that its nodes can connect to %v",
			wait, n.addrs())
	}
	return nil
}
