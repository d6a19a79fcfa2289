package remote

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Limits of one feed.
const (
	maxLRCs     = execution.MaxMembers
	maxRequests = 1 << 14
)

// FeedConfig says whom a feed serves.
type FeedConfig struct {
	Node hosting.Host
	// Number is above that of every earlier feed of the remote, and at least 1.
	Number uint64
	// Index is the log index of the remote's view.
	Index uint64
	// Whole puts every federation in the first view. It is for a remote whose LRC may have
	// had an answer from the last feed, and be about to read a federation that it has not joined.
	Whole bool
	// Grace is how long a federation waits for a federate that has no feed. With none it is lost at once.
	Grace time.Duration
	// Send carries an entry to the remote, and must not block.
	Send func(entry []byte)
	// Absence, if set, says whether the remote's own client is gone. It must not block.
	Absence func() hosting.Absence
}

// Feed is a node's side of a Remote. It is safe for concurrent use.
type Feed struct {
	FeedConfig

	mu     sync.Mutex
	closed bool
	state  *pool.State // nil until the node knows as much as the remote
	view   *pool.State
	tapped map[string]uint64
	lrcs   []*servedLRC
	// held are the requests that wait until the log has moved every LRC to this feed.
	held  []*request
	asked map[uint64]func()
}

// servedLRC stands for one of the remote's LRCs on the node.
type servedLRC struct {
	membership
	feed   *Feed
	detach func()
	// member is nil unless the log has it at this feed.
	member   atomic.Pointer[execution.Member]
	progress atomic.Pointer[hosting.Progress]
	// moving cancels the move that is under way.
	moving func()
}

// NewFeed returns a feed, which needs Tick until it is closed.
func NewFeed(cfg FeedConfig) *Feed {
	return &Feed{FeedConfig: cfg, view: &pool.State{}, asked: map[uint64]func(){}}
}

// Tick advances the remote's time by actor.Tick.
func (f *Feed) Tick() {
	state, paused := f.Node.State()
	f.locked(func() {
		f.observe(state, false)
		f.Send(append([]byte{entryTick}, paused...))
	})
}

// locked does nothing once the feed is closed.
func (f *Feed) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.closed {
		do()
	}
}

// Close leaves the federates without a feed.
func (f *Feed) Close() {
	f.locked(func() {
		f.closed = true
		for _, g := range f.lrcs {
			g.leave()
		}
		for _, id := range slices.Sorted(maps.Keys(f.asked)) {
			f.asked[id]()
		}
	})
}

// observe follows the log. With all set, the view gets every federation.
func (f *Feed) observe(s *pool.State, all bool) {
	if s.Index < f.Index {
		s = f.state
		if s == nil {
			return
		}
	}
	f.state, f.Index = s, s.Index
	memberships, arrived := make([]membership, len(f.lrcs)), true
	for i, g := range f.lrcs {
		memberships[i], arrived = g.membership, g.follow(s) && arrived
	}
	// An LRC's first view must come even if it is empty, since the remote may hold an older one.
	all = all || f.Whole && f.view.Index == 0
	if view, tapped := viewOf(s, f.view, memberships, all), f.tappedIn(s); !sameView(f.view, view) || !maps.Equal(f.tapped, tapped) || f.view.Index == 0 {
		if len(f.lrcs) > 0 || all {
			f.Send(encode(entryView, changeOf(f.view, view, tapped)))
			f.view, f.tapped = view, tapped
		}
	}
	for arrived && len(f.held) > 0 {
		q := f.held[0]
		f.held = f.held[1:]
		f.serve(q)
	}
}

// follow moves the federate here if the log has it elsewhere. It reports whether it is here, or has not joined.
func (g *servedLRC) follow(s *pool.State) (arrived bool) {
	f, m := g.feed, g.membership.member(s)
	if m != nil && m.Moves == f.Number && !m.Away {
		g.member.Store(m)
		return true
	}
	g.member.Store(nil)
	if m != nil && m.Moves <= f.Number && g.moving == nil && s.IsUp(f.Node.Self) {
		move := &execution.Move{Execution: g.Federation, Token: g.Token, Host: f.Node.Self, HostSince: s.Member(f.Node.Self).Since, Number: f.Number}
		g.moving = f.Node.Ask(pool.Command{Classic: &execution.Command{Move: move}}, func(error) { f.locked(func() { g.moving = nil }) })
	}
	return m == nil
}

func (g *servedLRC) leave() {
	g.member.Store(nil)
	if g.moving != nil {
		g.moving()
	}
	g.detach()
}

func (g *servedLRC) Update(s *pool.State) { g.feed.locked(func() { g.feed.observe(s, false) }) }
func (*servedLRC) Tick()                  {}
func (*servedLRC) Stop()                  {}

func (g *servedLRC) Progress() *hosting.Progress {
	progress := g.progress.Load()
	if progress == nil || g.feed.Absence == nil {
		return progress
	}
	p := *progress
	p.Absence = g.feed.Absence()
	return &p
}

// Deliver drops frames until the move. An earlier feed may have lost some, so these would leave a gap. The move has them sent again.
func (g *servedLRC) Deliver(frame []byte) {
	g.feed.locked(func() {
		if g.member.Load() != nil {
			g.feed.Send(frameEntry(g.Token, frame))
		}
	})
}

// Take acts on an entry of the remote, which it may keep. Node.Push is due
// afterwards. An error means that the remote is broken.
func (f *Feed) Take(entry []byte) (err error) {
	in := wire.NewReader(entry)
	switch kind := in.Uint(); kind {
	case entryFrame:
		f.transmit(wire.NodeID(in.Word()), in.Rest())
	case entryTick:
	case entryCopy:
		f.copy(string(in.Bytes()), in.Rest())
	case entryRequest:
		q := &request{}
		err = json.Unmarshal(in.Rest(), q)
		if err == nil {
			state, _ := f.Node.State()
			f.locked(func() { err = f.accept(q, state) })
		}
	default:
		err = fmt.Errorf("entry of unknown kind %d", kind)
	}
	return errors.Join(err, in.Err())
}

// transmit passes on what an LRC has sent since its move, to the node that its receiver is on.
func (f *Feed) transmit(to wire.NodeID, frame []byte) {
	in, current := wire.NewReader(frame), false
	h := in.Header()
	f.locked(func() {
		current = slices.ContainsFunc(f.lrcs, func(g *servedLRC) bool {
			m := g.member.Load()
			return m != nil && g.Federation == h.Federation && uint32(m.Handle) == h.From && h.Epoch >= m.Since
		}) && h.Epoch <= f.Index && f.state.Member(to) != nil
	})
	if current && len(frame) < wire.Link.MaxMessage()*3/4 {
		f.Node.Transmit(to, frame) // which may deliver to a feed
	}
}

func (f *Feed) lrc(s membership) *servedLRC {
	if i := slices.IndexFunc(f.lrcs, func(g *servedLRC) bool { return g.membership == s }); i >= 0 {
		return f.lrcs[i]
	}
	return nil
}

func (f *Feed) accept(q *request, state *pool.State) error {
	switch {
	case len(f.lrcs) > maxLRCs || len(f.held)+len(f.asked) > maxRequests:
		return fmt.Errorf("a connection may have %d federates and %d open requests", maxLRCs, maxRequests)
	case q.Attach != nil && f.lrc(*q.Attach) == nil:
		g := &servedLRC{membership: *q.Attach, feed: f}
		f.lrcs, g.detach = append(f.lrcs, g), f.Node.Attach(g.Federation, g.Token, g)
	case q.Progress != nil:
		if g := f.lrc(q.Progress.membership); g != nil {
			g.progress.Store(&q.Progress.Progress)
		}
		return nil
	default:
		f.held = append(f.held, q)
	}
	f.observe(state, false)
	return nil
}
