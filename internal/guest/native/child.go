package native

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Prepare makes a kit of a run's files, with the machine code that its node has in a folder.
type Prepare func(p *plan.Plan, files map[string][]byte, compiled string) (federate.Kit, error)

// child is the program's side.
type child struct {
	outbox
	pipe    io.Writer
	models  modelabi.Catalog
	prepare Prepare
	actors  actor.Goroutines
	router  router

	// Only the reader uses these.
	plan    *plan.Plan
	files   map[string][]byte
	kit     federate.Kit
	runs    map[uint64]*pool.Run // by federation
	members map[uint64]*member   // by slot
}

// member is an incarnation in a child.
type member struct {
	*federate.Federate
	child *child
	slot  uint64
	pool.Incarnation
	stored  atomic.Pointer[func()]
	tapped  atomic.Uint64
	leaving atomic.Int32
	bridge  bridgeProxy
}

// Serve runs a native guest's federate for the node that has started this process, until that closes the pipe.
func Serve(models modelabi.Catalog) error {
	if os.Getenv(childMark) != markGuest {
		return errors.New("this program is a p2pfed guest, which nodes start; name its package as a federate's code in a scenario")
	}
	portables := modelabi.Catalog{}
	for name, def := range models {
		portable := *def
		portable.Build = modelabi.Portable(def.Build)
		portables[name] = &portable
	}
	return serve(portables, func(_ *plan.Plan, files map[string][]byte, _ string) (federate.Kit, error) {
		return federate.Kit{Files: files}, nil
	})
}

// IsOwnChild reports whether a node has started its own program as this process.
func IsOwnChild() bool { return os.Getenv(childMark) == markOwn }

// ServeOwn is Serve for such a process.
func ServeOwn(models modelabi.Catalog, prepare Prepare) error { return serve(models, prepare) }

func serve(models modelabi.Catalog, prepare Prepare) error {
	_ = os.Unsetenv(childMark) // it is not meant for a model's own children
	// A service manager signals all of a node's processes, and the node then moves its federates away.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM)
	// What models print must stay out of the pipe, even through a logger that has kept os.Stdout.
	pipe := *os.Stdout
	*os.Stdout = *os.Stderr
	c := &child{
		pipe: &pipe, models: models, prepare: prepare, actors: actor.NewGoroutines(),
		files: map[string][]byte{}, runs: map[uint64]*pool.Run{}, members: map[uint64]*member{},
	}
	_, err := io.WriteString(c.pipe, greeting)
	for in := bufio.NewReaderSize(pollable(os.Stdin), 64<<10); err == nil; {
		var k kind
		var body []byte
		if k, body, err = receive(in, func(uint64) error { return nil }); err == nil {
			err = c.execute(k, wire.NewReader(body))
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (c *child) execute(k kind, r wire.Reader) (err error) {
	switch slot := r.Uint(); {
	case k == kindStart:
		return c.start(slot, r.Rest())
	case c.members[slot] != nil:
		return c.members[slot].execute(k, r)
	case slot != 0: // it has been stopped
	case k == kindRun:
		run := &pool.Run{}
		err = json.Unmarshal(r.Rest(), run)
		if old := c.runs[run.Federation]; old != nil {
			run.Plan = old.Plan
		}
		c.runs[run.Federation], c.plan = run, run.Plan
	case k == kindApplied:
		c.router.update(r.Uint(), c.members, c.runs)
		c.push()
	case k == kindTry:
		err = c.try(&r)
	case k == kindFile:
		name := string(r.Bytes())
		c.files[name] = r.Rest()
	case k == kindEquip:
		c.kit, err = c.prepare(c.plan, c.files, string(r.Rest()))
	default:
		return wire.ErrMalformed
	}
	return err
}

func (m *member) execute(k kind, r wire.Reader) error {
	switch c := m.child; k {
	case kindLoad:
		m.Equip(c.kit)
		if r.Bool() {
			m.Load(r.Rest())
		} else {
			m.Load(nil)
		}
	case kindUpdate:
		m.Update(c.runs[m.Federation])
	case kindDeliver:
		m.Deliver(r.Rest())
	case kindTick:
		paused := r.Bool()
		m.tapped.Store(r.Uint())
		m.post(kindStatus, encode(status{m.Tick(paused), m.Progress(), m.Broken()}))
		c.push()
	case kindStored:
		(*m.stored.Load())()
	case kindAnswer:
		m.bridge.answers <- r
	case kindWake:
		m.bridge.woken()
	case kindStop:
		delete(c.members, m.slot)
		if r.Bool() {
			delete(c.runs, m.Federation)
		}
		close(m.bridge.answers)
		m.Stop()
		m.leave()
	default:
		return wire.ErrMalformed
	}
	return nil
}

func (c *child) start(slot uint64, body []byte) error {
	var s start
	if err := json.Unmarshal(body, &s); err != nil {
		return err
	}
	m := &member{child: c, slot: slot, Incarnation: s.Incarnation}
	m.tapped.Store(s.Tapped)
	m.bridge = bridgeProxy{member: m, answers: make(chan wire.Reader, 1)}
	run := c.runs[m.Federation]
	transmit := func(to wire.NodeID, frame []byte) {
		if to == s.Node {
			c.router.deliver(localFrame{m, to, frame})
		} else {
			m.transmit(to, frame)
		}
	}
	m.Federate = federate.New(federate.Config{
		Incarnation: s.Incarnation, Run: run, Models: c.models, Unstable: s.Unstable,
		Scheduler: c.actors, Quantum: federate.TimedQuantum(federate.QuantumOf(run.Plan, s.Incarnation.Federate)),
		Save: m.save, Trace: func(e trace.Event) { m.post(kindTrace, []byte(e.Kind)) },
		Propose:   func(command pool.Command) { m.post(kindPropose, command.Encode()) },
		Host:      hosting.Host{Transmit: transmit, Push: c.push, Now: time.Now, Taps: m},
		NewBridge: m.bridge.open, Ended: m.leave,
	})
	c.members[slot] = m
	return nil
}

func (c *child) push() { _ = c.flush(c.pipe) } // if the node has gone, the reader learns of it too

func (m *member) post(k kind, parts ...[]byte) { m.child.post(k, m.slot, parts...) }

// leave reports the incarnation's end at its second call: one comes when the node stops it, and
// one when it has taken its last step. A broken one ends first, and must still be able to say why.
func (m *member) leave() {
	if m.leaving.Add(1) == 2 {
		m.post(kindEnded)
		m.child.push()
	}
}

func (m *member) transmit(to wire.NodeID, frame []byte) {
	var head [10]byte
	m.post(kindTransmit, wire.AppendUint(head[:0], to), frame)
}

// Tapped implements hosting.Taps.
func (m *member) Tapped(hosting.Subject) uint64 { return m.tapped.Load() }

// Copy implements hosting.Taps.
func (m *member) Copy(_ hosting.Subject, record []byte) { m.post(kindCopy, record) }

func (m *member) save(s checkpoint.Capture) {
	m.stored.Store(&s.Stored)
	parts := [][]byte{wire.AppendBytes(nil, encode(capture{s.Round, s.Floor, s.Summary, s.Follows}))}
	for _, data := range append([][]byte{s.State, s.Records}, s.Segment...) {
		parts = append(parts, wire.AppendUint(nil, len(data)), data)
	}
	m.post(kindCapture, parts...)
}
