package remote

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Remote stands for whichever node serves some LRCs. What it sends depends only on
// the calls that it gets, so a journal of those can repeat it. It is safe for concurrent use.
type Remote struct {
	// Backlogged, if set before the first Connect, says when copies for taps are dropped instead of sent.
	Backlogged func() bool

	mu      sync.Mutex
	send    func(entry []byte)
	view    *pool.State
	paused  string
	last    uint64 // the last token or request ID
	lrcs    []*localLRC
	waiting map[uint64]*pending

	tapped atomic.Pointer[map[string]uint64]
	// missed counts, by federation, the copies for taps that were dropped.
	missed map[string]uint64
}

// localLRC is an LRC beside the remote, with the progress that the feed was last sent.
type localLRC struct {
	membership
	hosting.ClassicFederate
	progress *hosting.Progress
}

type pending struct {
	request
	done func(*answer)
}

// NewRemote returns a remote without a feed. The seed, which must be random, starts its tokens.
func NewRemote(seed uint64) *Remote {
	return &Remote{send: func([]byte) {}, view: &pool.State{}, last: seed >> 1, waiting: map[uint64]*pending{}, missed: map[string]uint64{}}
}

// Host returns the node as the LRCs see it. The caller adds Push, Park, Scheduler and Now.
func (r *Remote) Host(failureTicks int) hosting.Host {
	return hosting.Host{
		State: r.State, Ask: r.ask, Attach: r.attach, Transmit: r.transmit, Token: r.token,
		Store: (*remoteStore)(r), Taps: (*remoteTaps)(r), FailureTicks: failureTicks, Trace: func(trace.Event) {},
	}
}

// Connect turns to a new feed, to which send must carry entries without blocking.
func (r *Remote) Connect(send func(entry []byte)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.send = send
	for _, l := range r.lrcs {
		l.progress = nil
		r.request(request{Attach: &l.membership})
	}
	for _, id := range slices.Sorted(maps.Keys(r.waiting)) {
		p := r.waiting[id]
		if p.Ask != nil {
			p.Ask.Repeated = true
		}
		r.request(p.request)
	}
}

// Pause tells the LRCs why they get no answers, until the next tick.
func (r *Remote) Pause(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.paused = reason
}

// State returns the last view. A new feed must start at its Index or later.
func (r *Remote) State() (_ *pool.State, paused string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.view, r.paused
}

// ClassicFederates returns the LRCs that have not ended.
func (r *Remote) ClassicFederates() (all []hosting.ClassicFederate) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.lrcs {
		all = append(all, l.ClassicFederate)
	}
	return all
}

// Freeze returns the entry that gives a new remote what this one's LRCs need of
// the view, or nil while a request waits for its answer.
func (r *Remote) Freeze() []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.waiting) > 0 {
		return nil
	}
	var memberships []membership
	for _, l := range r.lrcs {
		memberships = append(memberships, l.membership)
	}
	var tapped map[string]uint64
	if t := r.tapped.Load(); t != nil {
		tapped = *t
	}
	return encode(entryView, changeOf(&pool.State{}, viewOf(r.view, &pool.State{}, memberships, false), tapped))
}

func (r *Remote) request(q request) {
	r.tellMissed()
	r.send(encode(entryRequest, &q))
}

func (r *Remote) tell(q request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.request(q)
}

func (r *Remote) await(q request, done func(*answer)) (cancel func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.last++
	q.ID = r.last
	r.waiting[q.ID] = &pending{q, done}
	r.request(q)
	return func() {
		if r.forget(q.ID) != nil {
			r.tell(request{Cancel: &q.ID})
		}
	}
}

func (r *Remote) forget(id uint64) *pending {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer delete(r.waiting, id)
	return r.waiting[id]
}

func (r *Remote) token() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.last++
	return r.last
}

func (r *Remote) ask(c pool.Command, done func(error)) (cancel func()) {
	return r.await(request{Ask: &proposal{Command: c.Classic}}, func(a *answer) { done(a.err()) })
}

func (r *Remote) attach(federation, token uint64, v hosting.ClassicFederate) (detach func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := &localLRC{membership: membership{federation, token}, ClassicFederate: v}
	r.lrcs = append(r.lrcs, l)
	r.request(request{Attach: &l.membership})
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.lrcs = slices.DeleteFunc(r.lrcs, func(o *localLRC) bool { return o == l })
		r.request(request{Detach: &l.membership})
	}
}

func frameEntry(address uint64, frame []byte) []byte {
	return append(wire.AppendWord(append(make([]byte, 0, 9+len(frame)), entryFrame), address), frame...)
}

func (r *Remote) transmit(to wire.NodeID, frame []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.send(frameEntry(uint64(to), frame))
}

// Take acts on an entry of the feed, which it may keep. One goroutine at a time may call it.
func (r *Remote) Take(entry []byte) error {
	in := wire.NewReader(entry)
	switch kind := in.Uint(); kind {
	case entryFrame:
		r.deliver(in.Word(), in.Rest())
	case entryTick:
		r.tick(string(in.Rest()))
	case entryView:
		return r.update(in.Rest())
	case entryAnswer:
		var a answer
		if err := json.Unmarshal(in.Rest(), &a); err != nil {
			return err
		}
		if p := r.forget(a.ID); p != nil {
			p.done(&a)
		}
	default:
		return fmt.Errorf("entry of unknown kind %d", kind)
	}
	return in.Err()
}

func (r *Remote) deliver(token uint64, frame []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.lrcs {
		if l.Token == token {
			l.Deliver(frame)
		}
	}
}

func (r *Remote) tick(paused string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.paused = paused
	r.tellMissed()
	for _, l := range r.lrcs {
		if p := l.Progress(); p != l.progress {
			l.progress = p
			r.request(request{Progress: &progressReport{l.membership, *p}})
		}
		l.Tick()
	}
}

func (r *Remote) update(data []byte) error {
	var c change
	if err := json.Unmarshal(data, &c); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	view, err := c.apply(r.view)
	if err != nil {
		return err
	}
	r.view = view
	r.tapped.Store(&c.Tapped)
	for _, l := range r.lrcs {
		l.Update(view)
	}
	return nil
}

// remoteStore serves the checkpoint sets of classic federates, which have no records.
type remoteStore Remote

func (k *remoteStore) Host(in pool.Incarnation, loader checkpoint.Federate) {
	(*Remote)(k).await(request{Load: &in}, func(a *answer) { loader.Load(a.Data) })
}

func (k *remoteStore) Register(in pool.Incarnation, _ checkpoint.Federate) {
	(*Remote)(k).tell(request{Register: &in})
}

func (k *remoteStore) Save(c checkpoint.Capture) {
	(*Remote)(k).tell(request{Save: &capture{c.Incarnation, c.Round, c.State}})
}

func (k *remoteStore) State(c pool.Checkpoint, done func([]byte, error)) {
	(*Remote)(k).await(request{Read: &c}, func(a *answer) { done(a.Data, a.err()) })
}
