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
	maxGuests   = execution.MaxMembers
	maxRequests = 1 << 14
)

// FeedConfig says whom a feed serves.
type FeedConfig struct {
	Node hosting.Host
	// Number is above that of every earlier feed of the remote, and at least 1.
	Number uint64
	// Index is that of the remote's view.
	Index uint64
	// Whole gives the first view every federation, for a caller that is about to read the last.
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
	guests []*guest
	// held are the requests that wait until every guest has arrived.
	held  []*request
	asked map[uint64]func()
}

// guest is an LRC as the node sees it.
type guest struct {
	seat
	feed   *Feed
	detach func()
	// member is nil unless the log has it at this feed.
	member atomic.Pointer[execution.Member]
	shown  atomic.Pointer[hosting.Progress]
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
		for _, g := range f.guests {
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
		if s = f.state; s == nil {
			return
		}
	}
	f.state, f.Index = s, s.Index
	seats, arrived := make([]seat, len(f.guests)), true
	for i, g := range f.guests {
		seats[i], arrived = g.seat, g.follow(s) && arrived
	}
	// An LRC's first view must come even if it is empty, since the remote may hold an older one.
	all = all || f.Whole && f.view.Index == 0
	if view, tapped := viewOf(s, f.view, seats, all), f.tappedIn(s); !sameView(f.view, view) || !maps.Equal(f.tapped, tapped) || f.view.Index == 0 {
		if len(f.guests) > 0 || all {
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

// follow moves the guest here if it is a member elsewhere, and reports whether there is nothing to wait for.
func (g *guest) follow(s *pool.State) (arrived bool) {
	f, m := g.feed, g.seat.member(s)
	if m != nil && m.Moves == f.Number && !m.Away {
		g.member.Store(m)
		return true
	}
	if g.member.Store(nil); m != nil && m.Moves <= f.Number && g.moving == nil && s.IsUp(f.Node.Self) {
		move := &execution.Move{Execution: g.Federation, Token: g.Token, Host: f.Node.Self, HostSince: s.Member(f.Node.Self).Since, Number: f.Number}
		g.moving = f.Node.Ask(pool.Command{Classic: &execution.Command{Move: move}}, func(error) { f.locked(func() { g.moving = nil }) })
	}
	return m == nil
}

func (g *guest) leave() {
	if g.member.Store(nil); g.moving != nil {
		g.moving()
	}
	g.detach()
}

func (g *guest) Update(s *pool.State) { g.feed.locked(func() { g.feed.observe(s, false) }) }
func (*guest) Tick()                  {}
func (*guest) Stop()                  {}

func (g *guest) Progress() *hosting.Progress {
	shown := g.shown.Load()
	if shown == nil || g.feed.Absence == nil {
		return shown
	}
	p := *shown
	p.Absence = g.feed.Absence()
	return &p
}

// Deliver drops what comes before the move, which would leave a gap after what an earlier feed has lost.
func (g *guest) Deliver(frame []byte) {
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
		if err = json.Unmarshal(in.Rest(), q); err == nil {
			state, _ := f.Node.State()
			f.locked(func() { err = f.accept(q, state) })
		}
	default:
		err = fmt.Errorf("entry of unknown kind %d", kind)
	}
	return errors.Join(err, in.Err())
}

// transmit passes on what a guest has sent since its move, to the node that its receiver is on.
func (f *Feed) transmit(to wire.NodeID, frame []byte) {
	in, current := wire.NewReader(frame), false
	h := in.Header()
	f.locked(func() {
		current = slices.ContainsFunc(f.guests, func(g *guest) bool {
			m := g.member.Load()
			return m != nil && g.Federation == h.Federation && uint32(m.Handle) == h.From && h.Epoch >= m.Since
		}) && h.Epoch <= f.Index && f.state.Member(to) != nil
	})
	if current && len(frame) < wire.Link.MaxMessage()*3/4 {
		f.Node.Transmit(to, frame) // which may deliver to a feed
	}
}

func (f *Feed) guest(s seat) *guest {
	if i := slices.IndexFunc(f.guests, func(g *guest) bool { return g.seat == s }); i >= 0 {
		return f.guests[i]
	}
	return nil
}

func (f *Feed) accept(q *request, state *pool.State) error {
	switch {
	case len(f.guests) > maxGuests || len(f.held)+len(f.asked) > maxRequests:
		return fmt.Errorf("a connection may have %d federates and %d open requests", maxGuests, maxRequests)
	case q.Attach != nil && f.guest(*q.Attach) == nil:
		g := &guest{seat: *q.Attach, feed: f}
		f.guests, g.detach = append(f.guests, g), f.Node.Attach(g.Federation, g.Token, g)
	case q.Progress != nil:
		if g := f.guest(q.Progress.seat); g != nil {
			g.shown.Store(&q.Progress.Shown)
		}
		return nil
	default:
		f.held = append(f.held, q)
	}
	f.observe(state, false)
	return nil
}
