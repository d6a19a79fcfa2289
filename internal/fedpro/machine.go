package fedpro

import (
	"context"
	"hash/crc32"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/fedpro/ambassador"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

// pumpBytes is about the most callbacks that follow from one record.
const pumpBytes = 256 << 10

// outputs is what a machine has made since it last took a record.
type outputs struct {
	frames [][]byte
	// entries are for the feed, after that has been replaced by one with a number, if there is one.
	entries     [][]byte
	feed, index uint64
}

// machine is the part of a session that a journal can repeat. It runs in one
// goroutine, and a call that must wait takes further records meanwhile.
type machine struct {
	// next waits for a record. With none, the machine stops at once.
	next       func() (record, bool)
	head       baseHead
	remote     *remote.Remote
	ambassador *ambassador.Ambassador
	actors     steppers
	now        time.Time
	// throttled and overdue are those of the last record, which allows room more callbacks, of budget bytes.
	throttled, overdue bool
	room, budget       int
	// calls wait for their turn, and a terminate frame among them. Weight is theirs.
	// While serving is set the first is under way, and has none.
	calls   []input
	weight  int
	serving bool
	// taken counts the records.
	taken int
	// eventful is set if callbacks may be due.
	eventful, over bool
	out            outputs
	// sum covers all outputs.
	sum uint32
}

func newMachine(b *base, admit func(password string) error, next func() (record, bool)) (m *machine, err error) {
	m = &machine{next: next, eventful: b.lrc != nil, head: b.baseHead, calls: b.calls, remote: remote.NewRemote(b.Seed)}
	for _, in := range m.calls {
		m.weight += in.weight()
	}
	host := m.remote.Host(b.FailureTicks)
	host.Crowded = func() bool { return m.overdue }
	host.Scheduler, host.Park, host.Push, host.Now = &m.actors, m.park, func() {}, func() time.Time { return m.now }
	if len(b.view) > 0 {
		if err := m.remote.Take(b.view); err != nil {
			return nil, err
		}
	}
	cfg := ambassador.Config{Host: host, Admit: admit, Callback: m.callback}
	if m.ambassador, err = ambassador.New(cfg, b.Ambassador, b.lrc); err == nil && b.admitted() {
		m.move()
	}
	return m, err
}

// freeze returns nil in the middle of something. Otherwise the machine must take no more
// records, and what it still puts out is void. The next machine repeats a send that waits.
func (m *machine) freeze() *base {
	if !m.ambassador.Repeatable() {
		return nil
	}
	b := &base{baseHead: m.head, calls: slices.Clone(m.calls), view: m.remote.Freeze()}
	if b.Ambassador = m.ambassador.State; b.view == nil || !b.admitted() {
		return nil
	}
	switch lrcs := m.remote.ClassicFederates(); {
	case len(lrcs) == 0 && !m.ambassador.Joined():
		return b
	case len(lrcs) == 1:
		if b.lrc = lrcs[0].(hosting.Freezer).Freeze(); b.lrc != nil {
			return b
		}
	}
	return nil
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (m *machine) put(list *[][]byte, output []byte) {
	*list, m.sum = append(*list, output), crc32.Update(m.sum, castagnoli, output)
}

func (m *machine) send(t FrameType, data []byte, words ...uint32) {
	m.head.Sent++
	f := Frame{Number: uint32(m.head.Sent % None), Session: m.head.ID, Heard: m.head.Heard, Type: t, Words: words, Data: data}
	m.put(&m.out.frames, f.Encode())
}

func (m *machine) callback(data []byte) {
	m.room, m.budget = m.room-1, m.budget-len(data)
	m.send(Callback, data)
}

func (m *machine) hasRoom() bool { return m.room > 0 && m.budget > 0 }

func (m *machine) move() {
	view, _ := m.remote.State()
	m.head.Feed++
	m.out.feed, m.out.index, m.out.entries = m.head.Feed, view.Index, nil
	m.remote.Connect(func(entry []byte) { m.put(&m.out.entries, entry) })
}

// step takes a record, and serves calls until none is left or one has had to
// wait. So there is a moment between two calls for a new base, however many come.
func (m *machine) step() {
	m.take()
	for taken := m.taken; len(m.calls) > 0 && !m.over && m.taken == taken; {
		in := m.calls[0]
		m.weight, m.serving = m.weight-in.weight(), true
		if in.kind == inputTerminate {
			m.send(Terminated, nil)
			m.over = true
		} else if m.ambassador.Call(in.data, func(result []byte) { m.send(CallResponse, result, in.number) }) {
			m.eventful = true
		}
		m.calls[0], m.calls, m.serving = input{}, m.calls[1:], false
	}
	if m.over {
		m.ambassador.Close()
	}
	m.pump()
}

func (m *machine) take() {
	r, ok := m.next()
	m.now, m.throttled, m.overdue, m.over = r.now, r.room == 0, r.overdue, m.over || !ok
	m.room, m.budget, m.taken = r.room, pumpBytes, m.taken+1
	for _, in := range r.inputs {
		m.apply(in)
	}
	m.actors.run()
}

func (m *machine) apply(in input) {
	switch in.kind {
	case inputCall:
		m.head.Heard = in.number
		fallthrough
	case inputTerminate:
		m.calls, m.weight = append(m.calls, in), m.weight+in.weight()
	case inputAnswer:
		m.head.Heard = in.number
	case inputHeartbeat:
		m.send(HeartbeatReply, nil, in.number)
	case inputEntry:
		if err := m.remote.Take(in.data); err != nil {
			panic(err) // the feed is this program's own
		}
		m.eventful = true
	case inputMove:
		m.move()
	case inputExpel:
		m.ambassador.Lose(string(in.data))
	default:
		m.over = true
	}
}

// pump leaves eventful set if it has stopped short.
func (m *machine) pump() {
	m.actors.run()
	for m.eventful && m.hasRoom() {
		before := m.room
		m.ambassador.Pump(m.hasRoom)
		m.eventful = m.actors.run() && m.room < before || !m.hasRoom()
	}
}

func (m *machine) park(_ context.Context, woken <-chan struct{}) error {
	for m.pump(); !isClosed(woken); m.pump() {
		if m.over {
			return errEnded
		} else if m.take(); isClosed(woken) {
			break
		}
	}
	return nil
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// steppers is a scheduler that runs when it is told to.
type steppers []*stepper

type stepper struct {
	step  func() actor.State
	state actor.State
}

func (s *steppers) Spawn(step func() actor.State) (wake func()) {
	a := &stepper{step: step}
	*s = append(*s, a)
	return func() { a.state = max(a.state, actor.Busy) }
}

// Soon leaves the waking to the next tick.
func (*steppers) Soon(func()) func() { return func() {} }

// run reports whether any actor was awake.
func (s *steppers) run() (ran bool) {
	for _, a := range *s {
		for a.state == actor.Busy {
			a.state, ran = actor.Idle, true
			after := a.step()
			a.state = max(a.state, after)
		}
	}
	*s = slices.DeleteFunc(*s, func(a *stepper) bool { return a.state == actor.Done })
	return ran
}
