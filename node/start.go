package node

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/base/memory"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/guest/programs"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/net/express"
	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/observe/holdup"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate/owner"
	"github.com/p2pfed/p2pfed/node/internal/allowlist"
	"github.com/p2pfed/p2pfed/node/internal/folder"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
	"github.com/p2pfed/p2pfed/node/internal/runs"
	"github.com/p2pfed/p2pfed/node/internal/submit"
	"github.com/p2pfed/p2pfed/node/internal/taps"
)

const (
	// settleTimeout bounds the wait for a new node to be up and have its vote.
	settleTimeout = 30 * time.Second
	// stopTimeout bounds the wait for federates, one of which may hang.
	stopTimeout = 2 * time.Second
	// On a small node, a federate asks for a checkpoint once its records take one part in so many of the memory.
	unstableShare = 256
)

// start makes the node's parts and connects them.
func (n *Node) start(ctx context.Context) (err error) {
	if n.models, err = modelabi.NewCatalog(n.cfg.Models...); err != nil {
		return invalid.Mark(err)
	}
	programs.ServeIfChild(n.models)
	if n.enforcer, err = owner.NewEnforcer(owner.Limits(n.cfg.Limits), n.cfg.Labels); err != nil {
		return invalid.Mark(err)
	}
	var invitation *discovery.Invitation
	if n.cfg.Join != "" {
		parsed, err := discovery.ParseInvitation(n.cfg.Join)
		if err != nil {
			return invalid.Mark(err)
		}
		invitation = &parsed
	}
	if n.folder, err = folder.Open(n.cfg.Dir); err != nil {
		return err
	}
	n.closers = append(n.closers, func() error { return n.folder.Close(context.Cause(n.ctx)) })
	if err := n.folder.Fits(n.cfg.Name, invitation); err != nil {
		return invalid.Mark(err)
	}
	serveFederates, err := n.listenForFederates()
	if err != nil {
		return err
	}
	fresh, err := n.enterPool(ctx, invitation)
	if err != nil {
		return err
	}
	if err := n.startCore(); err != nil {
		return err
	}
	if err := n.startServices(); err != nil {
		return err
	}
	switch ready := settle(ctx, n.pool, fresh, n.cfg.FailureTimeout); {
	case n.ctx.Err() != nil:
		return context.Cause(n.ctx)
	case ctx.Err() != nil:
		return ctx.Err()
	case fresh && !ready:
		return fmt.Errorf("the pool has admitted this node, but they have not reached each other in %v; check that its nodes can connect to %v",
			settleTimeout, n.endpoint.Addrs())
	}
	if err := serveFederates(); err != nil {
		return err
	}
	port, err := httpport.Serve(httpport.Config{Dir: n.cfg.Dir, Peer: n.endpoint.Peer(), Addr: n.cfg.API, Routes: api{
		node: n, builds: n.models.Builds(), metrics: statusCollector{n.Status, n.events},
		dashboard: &dashboardAPI{node: n, lister: n.lister, timeline: &n.events.timeline},
	}.routes})
	if err != nil {
		return err
	}
	n.apiURL.Store(&port.URL)
	n.closers = append(n.closers, port.Close)
	return nil
}

// enterPool starts to listen, and founds, joins or rejoins a pool. It reports whether the node is a new member.
func (n *Node) enterPool(ctx context.Context, invitation *discovery.Invitation) (fresh bool, err error) {
	f, cfg := n.folder, n.cfg
	key, err := f.PrivateKey()
	if err != nil {
		return false, err
	}
	if n.poller, err = express.NewPoller(); err != nil {
		return false, err
	}
	n.closers = append(n.closers, n.poller.Close)
	if len(cfg.Listen)+len(cfg.Advertise) > 0 {
		f.Advertise = cfg.Advertise
	}
	n.endpoint, err = discovery.Listen(discovery.EndpointConfig{
		Key: key, Listen: cfg.Listen, Last: f.Listen, Advertise: f.Advertise, NoMulticast: cfg.NoMulticast, Roster: n.pool.Roster, Poller: n.poller,
	})
	if err != nil {
		return false, err
	}
	n.closers = append(n.closers, n.endpoint.Host.Close)
	f.Listen = n.endpoint.Listening
	entry := folder.Entry{Peer: n.endpoint.Peer(), Name: cfg.Name, Volunteer: cfg.Volunteer, Patience: cfg.FailureTimeout, Logger: cfg.Logger}
	if invitation != nil {
		entry.Join = func(ctx context.Context, name string) (*pool.Roster, error) {
			return n.endpoint.Join(ctx, *invitation, name, cfg.Volunteer)
		}
	}
	return f.Enter(ctx, entry)
}

// startCore opens the core on the folder's disks, the network and the machine's processes.
func (n *Node) startCore() error {
	f, cfg := n.folder, n.cfg
	log, err := f.OpenLog()
	if err != nil {
		return f.Explain(err)
	}
	log.OnFailure(n.cancel)
	n.closers = append(n.closers, log.Close)
	blocks, err := f.OpenBlocks(cfg.Logger)
	if err != nil {
		return err
	}
	blocks.OnFailure(n.cancel)
	blocks.Limit(cfg.Limits.Disk)
	n.closers = append(n.closers, blocks.Close)
	n.pool.Publish(&core.View{State: &pool.State{}, Roster: &f.Roster})

	guard := n.enforcer.NewGuard(f.ID, n.pool.State)
	if n.programs, err = programs.Open(f.Path(folder.ProgramsDir), guard); err != nil {
		return err
	}
	n.closers = append(n.closers, n.programs.Close)
	if cfg.Isolate {
		if err := n.programs.Isolate(n.models); err != nil {
			return err
		}
	}

	links := transport.Config{Host: n.endpoint.Host, Roster: n.pool.Roster, Timeout: cfg.FailureTimeout, Trace: n.events.trace, Admit: n.endpoint.Admits}
	if !n.endpoint.Loopback() {
		finder, err := n.endpoint.StartFinder(cfg.Logger)
		if err != nil {
			return err
		}
		links.Finder, n.closers = finder, append(n.closers, finder.Close)
	}
	n.transport = transport.New(links)
	n.adverts = discovery.NewAdvertCache(f.ID, n.enforcer.Reading)

	actors := actor.NewGoroutines()
	n.closers = append(n.closers, func() error {
		n.transport.Close()
		select {
		case <-actors.Stop():
		case <-time.After(stopTimeout):
		}
		return nil
	})
	offer, limits := n.enforcer.Offer(f.Roster.Pool), core.DefaultLimits
	offer.FedPro, offer.Volunteer = cfg.FedPro.Addr, cfg.Volunteer
	if n.programs.Own == nil {
		offer.Unisolated = usersModels(n.models)
	}
	limits.Unstable = min(limits.Unstable, max(min(guard.Capacity(), memory.Addresses()), owner.LeastMemory)/unstableShare)
	n.core, err = core.New(core.Config{
		Self: f.ID, Roster: f.Roster, Boot: f.Boot, Models: n.models, Offer: offer, Closed: n.enforcer.Measure(nil, n.programs.Children()),
		FailureTicks: actor.Ticks(cfg.FailureTimeout), Limits: limits,
		Log: log, Blocks: blocks, Network: n.transport, Scheduler: actors, Engines: actors.Reading(n.poller),
		Rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), Now: time.Now, NewQuantum: federate.TimedQuantum,
		Prepare: n.programs.Prepare, Hosted: n.programs.Applied, FreeMemory: guard.Free, Reading: n.adverts.Reading,
		Launch: func(cfg federate.Config) federate.Runner {
			cfg.Host.Taps = &n.tapHub
			return n.programs.Launch(cfg)
		},
		Changed: n.pool.Publish, Halt: func(err error) { n.cancel(f.Explain(err)) }, Trace: n.events.trace,
	})
	if err != nil {
		return f.Explain(err)
	}
	n.closers = append(n.closers, func() error { n.core.Stop(); return nil })
	return nil
}

// usersModels lists the built-in models that are not p2pfed's own.
func usersModels(models modelabi.Catalog) (names []string) {
	for _, name := range slices.Sorted(maps.Keys(models)) {
		if !models[name].Own {
			names = append(names, name)
		}
	}
	return names
}

// startServices makes what serves the other nodes and the user, and sets the core going.
func (n *Node) startServices() error {
	f, cfg, self := n.folder, n.cfg, pool.Identity{Peer: n.endpoint.Peer(), Name: n.folder.Name}
	if len(cfg.AllowNative) > 0 {
		list, err := allowlist.Open(f.Path(folder.AllowListFile), cfg.AllowNative, self, cfg.Logger)
		if err == nil {
			err = list.Follow(n.ctx, n.pool, n.core.SetNative, n.cancel)
		}
		if err != nil {
			return err
		}
	}
	n.submitter = &submit.Submitter{
		Pool: n.pool, Identity: self, Models: n.models, Compile: n.programs.Compile, StoreFiles: n.core.Store().Offer, Survey: n.adverts.Survey,
	}
	n.runs = runs.NewFinder(n.pool, n.core.Store())
	n.status = reporter{name: f.Name, adverts: n.adverts, holdups: holdup.NewExplainer(n.adverts), pausedFor: n.pool.PausedFor, transport: n.transport}
	n.lister = runLister{n.pool, n.runs, n.status}

	n.transport.Start(n.core)
	n.startJournals()
	n.taps = taps.Serve(n.endpoint.Host, &n.tapHub, n.pool, n.transport.Open, cfg.FailureTimeout)
	n.closers = append(n.closers, n.tapHub.Close)
	discovery.ServeJoins(n.endpoint.Host, func(ctx context.Context, join pool.Join) (*pool.Roster, error) {
		if err := folder.CheckName(join.Name); err != nil {
			return nil, err
		}
		return discovery.Admit(ctx, n.pool, join, 2*cfg.FailureTimeout)
	})
	gossip, err := discovery.NewGossip(n.ctx, n.transport.MeteredHost(), n.pool.Roster)
	if err != nil {
		return err
	}
	n.topics = gossip.ServeTopics()
	adverts, err := gossip.ServeAdverts(n.adverts.Add)
	if err != nil {
		return err
	}

	go tickCore(n.ctx, n.core, n.journals, n.endpoint)
	go n.enforcer.Run(n.ctx, n.core, n.programs.Children)
	go followDrains(n.ctx, n.pool, n.enforcer, n.core)
	go sampleRuns(n.ctx, n.pool, n.status, &n.events.timeline)
	go func() {
		if _, err := n.pool.Await(n.ctx, serving); err != nil { // so that the pool has recorded this boot
			return
		}
		adverts.Advertise(n.ctx, discovery.Advertised{
			Boot: f.Boot, Managed: n.core.Progress, Classic: n.core.ClassicFederates, Reading: n.enforcer.Reading, Silent: n.transport.Silent,
			Published: func(err error) {
				if err != nil && n.ctx.Err() == nil {
					cfg.Logger.Debug("cannot publish an advert", "detail", err)
				}
				n.adverts.Prune(n.pool.State())
			},
		})
	}()
	return nil
}

// settle waits until the node is up and has its vote, so that a crash of others would
// find it ready. A member waits only briefly, since its pool may be paused. It reports whether the node is up.
func settle(ctx context.Context, p *poolclient.Client, fresh bool, failureTimeout time.Duration) bool {
	wait := failureTimeout
	if fresh {
		wait = settleTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	_, err := p.Await(ctx, func(v *core.View) bool {
		return v.Serving && (slices.Contains(v.Voters, v.Self) || len(v.Voters) >= agreed.MaxVoters || !v.State.Member(v.Self).MayVote()) ||
			!fresh && v.Paused != ""
	})
	if err == nil && p.View().Serving {
		_ = p.Sync(ctx) // once this is applied, a majority knows of the vote
	}
	return p.View().Serving
}
