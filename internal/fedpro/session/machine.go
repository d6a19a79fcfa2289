package session

import (
	"context"
	"fmt"
	"hash/crc32"
	"iter"
	"runtime/debug"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/ambassador"
	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

// outputs is what a machine has made of some records.
type outputs struct {
	client []connection.Output
	feed   feedOutput
}

// machine is the part of a session that a journal can repeat: an ambassador with its LRC.
// It runs in a coroutine, so that a call which must wait can take further records meanwhile.
type machine struct {
	remote       *remote.Remote
	ambassador   *ambassador.Ambassador
	actors       inlineScheduler
	failureTicks int
	// feed is the number of its feed. It has none until it is admitted.
	feed uint64

	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	// stop ends the coroutine. What the machine still puts out is void.
	stop func()
	// next is the record that the coroutine is resumed with, and taken counts those.
	next  record
	taken int

	// These follow from the last record, which allows room more callbacks, of budget bytes.
	now                time.Time
	throttled, overdue bool
	room, budget       int

	// calls wait for their turn, and a Terminate among them. While serving
	// is set the first is under way. Queued is the size of the others.
	calls   []connection.Input
	queued  int
	serving bool
	// eventful is set if callbacks may be due.
	eventful, ended bool
	out             outputs
	// sum is a checksum of all outputs.
	sum uint32
}

// newMachine starts from a base. Admit checks the connect calls until one has passed.
func newMachine(b *base, admit func(password string) error) (*machine, error) {
	m := &machine{remote: remote.NewRemote(b.Seed), failureTicks: b.FailureTicks, feed: b.Feed, calls: b.calls, eventful: b.lrc != nil}
	for _, in := range m.calls {
		m.queued += in.Size()
	}
	host := m.remote.Host(b.FailureTicks)
	host.Crowded = func() bool { return m.overdue }
	host.Scheduler, host.Park, host.Push, host.Now = &m.actors, m.park, func() {}, func() time.Time { return m.now }
	if len(b.view) > 0 {
		if err := m.remote.Take(b.view); err != nil {
			return nil, err
		}
	}
	if b.admitted() {
		admit = func(string) error { return nil }
	}
	federations := func() *execution.Registry { view, _ := m.remote.State(); return &view.Registry }
	rti := classic.New(host)
	if b.lrc != nil {
		rti = classic.Continuing(host, b.lrc)
	}
	m.ambassador = ambassador.New(ambassador.Config{RTI: (*hla.RTI)(rti), Federations: federations, Admit: admit, Callback: m.callback}, b.Ambassador)
	if b.lrc != nil {
		if err := m.ambassador.Continue(); err != nil {
			return nil, err
		}
	}
	if b.admitted() {
		m.move()
	}
	m.resume, m.stop = iter.Pull(m.run)
	m.resume() // up to its wait for the first record
	return m, nil
}

// step returns when the machine wants another record, or has ended.
func (m *machine) step(r record) {
	m.next = r
	m.resume()
}

func (m *machine) takeOutputs() (out outputs) {
	out, m.out = m.out, outputs{}
	return out
}

// demand says what the machine could do without new inputs.
func (m *machine) demand() connection.Demand {
	crowded := func(lrc hosting.ClassicFederate) bool { p := lrc.Progress(); return p != nil && p.Crowded }
	return connection.Demand{
		Busy: !m.serving && len(m.calls) > 0, Callbacks: m.eventful, Calls: len(m.calls),
		Single:   m.feed == 0, // what follows a connect call needs the feed
		Blocking: m.throttled && slices.ContainsFunc(m.remote.ClassicFederates(), crowded),
	}
}

// freeze returns nil in the middle of something. Otherwise the machine must be stopped,
// and one that starts from the base repeats a send that waits.
func (m *machine) freeze() *base {
	if !m.ambassador.Repeatable() {
		return nil
	}
	b := &base{FailureTicks: m.failureTicks, Feed: m.feed, Ambassador: m.ambassador.State, calls: slices.Clone(m.calls), view: m.remote.Freeze()}
	if b.view == nil || !b.admitted() {
		return nil
	}
	switch lrcs := m.remote.ClassicFederates(); {
	case len(lrcs) == 0 && !m.ambassador.Joined():
		return b
	case len(lrcs) == 1:
		b.lrc = lrcs[0].(*classic.LRC).Suspend()
		if b.lrc != nil {
			return b
		}
	}
	return nil
}

// run is the coroutine.
func (m *machine) run(yield func(struct{}) bool) {
	defer func() {
		if p := recover(); p != nil { // iter.Pull passes a panic on without its stack
			panic(fmt.Sprintf("%v\n%s", p, debug.Stack()))
		}
	}()
	m.yield = yield
	for !m.ended {
		m.awaitRecord()
		m.serveCalls()
		if m.ended {
			m.ambassador.Close()
		}
		m.sendCallbacks()
	}
}

func (m *machine) awaitRecord() {
	if !m.yield(struct{}{}) {
		m.ended = true
	}
	r := m.next
	m.next, m.taken = record{}, m.taken+1
	m.now, m.throttled, m.overdue = r.now, r.client.Room == 0, r.overdue
	m.room, m.budget = r.client.Room, connection.BatchBytes
	if r.moved {
		m.move()
	}
	for _, entry := range r.entries {
		if err := m.remote.Take(entry); err != nil {
			panic(err) // the feed is this program's own
		}
		m.eventful = true
	}
	for _, in := range r.client.Inputs {
		m.apply(in)
	}
	m.actors.run()
}

func (m *machine) apply(in connection.Input) {
	switch in.Kind {
	case connection.Call, connection.Terminate:
		m.calls, m.queued = append(m.calls, in), m.queued+in.Size()
	case connection.Heartbeat:
		m.send(connection.Output{Type: frame.HeartbeatReply, To: in.Number})
	case connection.Expel:
		m.ambassador.Lose(string(in.Data))
	case connection.End:
		m.ended = true
	default: // an Answer concerns only the connection
	}
}

// serveCalls stops after a call that has had to wait. So there is a moment
// between two calls for a new base, however many come.
func (m *machine) serveCalls() {
	for taken := m.taken; len(m.calls) > 0 && !m.ended && m.taken == taken; {
		in := m.calls[0]
		m.queued, m.serving = m.queued-in.Size(), true
		if in.Kind == connection.Terminate {
			m.send(connection.Output{Type: frame.Terminated})
			m.ended = true
		} else {
			respond := func(result []byte) { m.send(connection.Output{Type: frame.CallResponse, To: in.Number, Data: result}) }
			m.eventful = m.ambassador.Call(in.Data, respond) || m.eventful
		}
		m.calls[0], m.calls, m.serving = connection.Input{}, m.calls[1:], false
	}
}

// sendCallbacks leaves eventful set if it runs out of room.
func (m *machine) sendCallbacks() {
	m.actors.run()
	for m.eventful && m.hasRoom() {
		before := m.room
		m.ambassador.EmitCallbacks(m.hasRoom)
		m.eventful = m.actors.run() && m.room < before || !m.hasRoom()
	}
}

func (m *machine) hasRoom() bool { return m.room > 0 && m.budget > 0 }

// park is where a call waits.
func (m *machine) park(_ context.Context, woken <-chan struct{}) error {
	for {
		m.sendCallbacks()
		if isClosed(woken) {
			return nil
		} else if m.ended {
			return errEnded
		}
		m.awaitRecord()
		if isClosed(woken) {
			return nil
		}
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (m *machine) send(out connection.Output) {
	m.out.client = append(m.out.client, out)
	m.sum = crc32.Update(m.sum+uint32(out.Type)+out.To, castagnoli, out.Data)
}

func (m *machine) callback(data []byte) {
	m.room, m.budget = m.room-1, m.budget-len(data)
	m.send(connection.Output{Type: frame.Callback, Data: data})
}

// move turns to a new feed.
func (m *machine) move() {
	view, _ := m.remote.State()
	m.feed++
	m.out.feed = feedOutput{open: m.feed, index: view.Index}
	m.remote.Connect(func(entry []byte) {
		m.out.feed.entries = append(m.out.feed.entries, entry)
		m.sum = crc32.Update(m.sum, castagnoli, entry)
	})
}
