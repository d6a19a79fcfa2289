package session

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

// loneNode is a pool of one node, in one thread, whose log answers only when it is told to.
// The simulator has whole pools.
type loneNode struct {
	*Manager
	t      *testing.T
	state  *pool.State
	folder fake.Folder
	actors *fake.Scheduler
	asked  []func()
	random uint64
}

func newLoneNode(t *testing.T) *loneNode {
	n := &loneNode{t: t, state: pool.Found("pool", "peer", "node"), folder: fake.Folder{}}
	n.restart()
	return n
}

// restart keeps only the log and the folder.
func (n *loneNode) restart() {
	self := n.state.Members[0].ID
	random := func() uint64 { n.random++; return n.random }
	ask := func(c pool.Command, done func(error)) func() {
		c.By = self
		n.asked = append(n.asked, func() {
			var outcome error
			n.state, outcome = n.state.Apply(n.state.Index+1, c)
			done(outcome)
		})
		return func() {}
	}
	n.actors, n.asked = &fake.Scheduler{}, nil
	m := NewManager(Config{
		Node: hosting.Host{Self: self, FailureTicks: 10, Ask: ask, Now: time.Now, Push: func() {}, State: func() (*pool.State, string) { return n.state, "" }},
		Journals: journal.NewStore(journal.Config{
			Folder: n.folder, Ask: ask, Scheduler: n.actors, Random: random, FailureTicks: 10,
			View: func() journal.View { return journal.View{Self: self, State: n.state} },
		}),
		Admission: &Admission{MaxClients: 1}, Scheduler: n.actors, Random: random, Grace: time.Hour, Limits: DefaultLimits, Logger: slog.New(slog.DiscardHandler),
	})
	n.Manager = m
	n.t.Cleanup(func() { m.Stop(); m.Close() })
}

// settle lets the log answer.
func (n *loneNode) settle() {
	for n.actors.Run(); len(n.asked) > 0; n.actors.Run() {
		next := n.asked[0]
		n.asked = n.asked[1:]
		next()
	}
}

// client is a socket.
type client struct {
	Answer
	t  *testing.T
	id uint64
}

func (*client) Writable() {}
func (*client) Readable() {}
func (*client) Close()    {}

func (n *loneNode) open(first frame.Frame) *client {
	c := &client{t: n.t, id: first.Session}
	n.Open(c, first, func(a Answer) { c.Answer = a })
	n.settle()
	if c.Connection != nil {
		c.id = c.read()[0].Session
	}
	return c
}

func (n *loneNode) dial() *client {
	return n.open(frame.Frame{Type: frame.NewSession, Words: []uint32{frame.ProtocolVersion}})
}

func (n *loneNode) resume(id uint64, heard uint32) *client {
	return n.open(frame.Frame{Type: frame.Resume, Session: id, Words: []uint32{heard, frame.None}})
}

func (c *client) send(f frame.Frame, call *pb.Call) {
	f.Session, f.Heard = c.id, frame.None
	f.Data, _ = proto.Marshal(call) // these always encode
	if err := c.Connection.Receive(c, f); err != nil {
		c.t.Fatal(err)
	}
}

// read returns the next batch of frames.
func (c *client) read() (frames []frame.Frame) {
	for _, data := range c.Connection.Next(c, nil) {
		f, err := frame.Read(bytes.NewReader(data), func(size uint32) uint32 { return size })
		if err != nil {
			c.t.Fatal(err)
		}
		frames = append(frames, f)
	}
	return frames
}

var (
	connect = &pb.Call{Service: &pb.Call_Connect{Connect: &pb.Empty{}}}
	// list waits for the log, and has a callback.
	list = &pb.Call{Service: &pb.Call_ListFederationExecutions{ListFederationExecutions: &pb.Empty{}}}
)

func TestAResultWaitsForTheJournal(t *testing.T) {
	n := newLoneNode(t)
	c := n.dial()
	c.send(frame.Frame{Type: frame.Call, Number: 1}, connect)
	n.actors.Run()
	if early := c.read(); len(early) > 0 {
		t.Fatalf("before the log names the journal, the client has %v", early)
	}
	n.settle()
	if got := c.read(); len(got) != 1 || got[0].Type != frame.CallResponse {
		t.Errorf("the client has %v", got)
	}
}

func TestARestartInTheMiddleOfACallLosesAndRepeatsNothing(t *testing.T) {
	n := newLoneNode(t)
	c := n.dial()
	c.send(frame.Frame{Type: frame.Call, Number: 1}, connect)
	c.send(frame.Frame{Type: frame.Call, Number: 2}, list)
	n.settle()
	before := c.read()
	c.send(frame.Frame{Type: frame.Call, Number: 3}, list)
	n.actors.Run()

	n.restart()
	c = n.resume(c.id, 1)
	c.send(frame.Frame{Type: frame.Call, Number: 3}, list)
	n.settle()
	after := c.read()
	if len(before) != 3 || len(after) != 4 || fmt.Sprint(after[:2]) != fmt.Sprint(before[1:]) || after[2].Words[0] != 3 || after[3].Type != frame.Callback {
		t.Errorf("the client had %v, and then %v", before, after)
	}
}

func TestASessionThatHasEndedFreesItsPlaceAndItsJournal(t *testing.T) {
	n := newLoneNode(t)
	c := n.dial()
	c.send(frame.Frame{Type: frame.Call, Number: 1}, connect)
	n.settle()
	if refusal := n.dial().Refusal; refusal == nil || refusal.Words[0] != frame.StatusNoResources {
		t.Errorf("a client of a full node got %v", refusal)
	}
	c.send(frame.Frame{Type: frame.Terminate, Number: 2}, nil)
	n.settle()
	last := append(c.read(), c.read()...)
	n.settle()
	if last[1].Type != frame.Terminated || n.Len() > 0 || len(n.state.Journals) > 0 || n.cfg.Admission.full() {
		t.Errorf("after %v the node has %d sessions, and the journals %v", last, n.Len(), n.state.Journals)
	}
	if refusal := n.resume(c.id, 1).Refusal; refusal == nil || refusal.Words[0] != frame.StatusUnknownSession {
		t.Errorf("a resume got %v", refusal)
	}
}

// A session that has ended has its journal removed, and a resume of it is refused.
func TestOnlyAFullJournalEndsItsSession(t *testing.T) {
	for why, ends := range map[error]bool{journal.ErrFull: true, pool.ErrSuperseded: false} {
		s, _ := newLoneNode(t).find(1, false)
		s.recorder.owner.Lost(fmt.Errorf("its journal cannot be written: %w", why))
		if errors.Is(s.err(), errEnded) != ends {
			t.Errorf("after %q the session has %q", why, s.err())
		}
	}
}

func TestOutputsAreReleasedInOrderOnceCommitted(t *testing.T) {
	var released []uint64
	q := outputQueue{release: func(outputs []heldOutput) {
		for _, out := range outputs {
			released = append(released, out.record)
		}
	}}
	q.commit(1)
	for record := range uint64(5) {
		q.hold(heldOutput{record: record + 1})
	}
	q.commit(3)
	q.commit(2) // acknowledgements can overtake each other
	q.close()
	q.commit(5)
	if fmt.Sprint(released) != "[1 2 3]" {
		t.Errorf("it has released %v", released)
	}
}

func TestThoseWhoLingerKeepNobodyOut(t *testing.T) {
	a := Admission{Password: "secret", MaxClients: 1}
	var evicted []int
	for i := range maxUnadmitted + 2 {
		if leave := a.Wait(func() { evicted = append(evicted, i) }); i == 0 {
			leave()
		}
	}
	_, wrong := a.Admit("guess")
	_, right := a.Admit("secret")
	if fmt.Sprint(evicted) != "[1]" || !errors.Is(wrong, remote.ErrUnauthorized) || right != nil {
		t.Errorf("it has evicted %v, and answered %v and %v", evicted, wrong, right)
	}
}
