package bench

import (
	"context"
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

//go:embed bench.fed
var objectModel []byte

// member is one classic federate of a workload. It uses only what users have.
type member struct {
	order
	ctx  context.Context
	node *node.Node
	fed  *hla.Federate
	// handle gets the callbacks, once a task has set it.
	handle func(hla.Event) error
}

// Member is the process of one classic federate, with its embedded node. It
// lasts until its input ends, so that it does not outlive the bench.
func Member(ctx context.Context, in io.Reader, out io.Writer) error {
	m := &member{}
	if err := json.NewDecoder(in).Decode(&m.order); err != nil || tasks[m.Task] == nil {
		return errors.New("this command is for the processes that bench starts")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		_, _ = io.Copy(io.Discard, in) // an error is an end too
		cancel()
	}()
	// The node is not closed: leaving the pool would only delay the next run.
	n, err := node.Start(ctx, node.Config{Dir: m.Dir, Join: m.Invitation, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0"})
	if err != nil {
		return err
	}
	answers := json.NewEncoder(out)
	if m.Rank == 0 {
		invitation, err := n.Invite(ctx)
		if err := errors.Join(err, answers.Encode(answer{Invitation: invitation})); err != nil {
			return err
		}
	}
	m.ctx, m.node = ctx, n
	if err := m.join(n.RTI()); err != nil {
		return err
	}
	samples, err := tasks[m.Task](m)
	if err != nil {
		return err
	}
	if err := errors.Join(m.meet("end"), answers.Encode(answer{Samples: samples})); err != nil {
		return err
	}
	<-ctx.Done()
	return ctx.Err()
}

func (m *member) join(rti *hla.RTI) error {
	module, err := fom.Parse("bench.fed", objectModel)
	if err != nil {
		return err
	}
	m.fed, err = rti.Join(m.ctx, hla.Config{
		Federation: "bench", Create: true, Time: hla.FloatTime, Name: strconv.Itoa(m.Rank), Modules: []*fom.Module{module},
		Handler: func(e hla.Event) error {
			if m.handle == nil {
				return nil
			}
			return m.handle(e)
		},
	})
	if err != nil {
		return err
	}
	return m.fed.AwaitMembers(m.ctx, m.Members)
}

// meet returns once every member has come this far.
func (m *member) meet(label string) error { return m.fed.Synchronize(m.ctx, label) }

func (m *member) until(condition func() bool) error { return m.fed.Until(m.ctx, condition) }

// payloadSize is that of a message, unless a task says otherwise.
const payloadSize = 100

// note is the start of every payload; zeros follow it.
type note struct {
	from int
	// number counts the sender's messages from 0, unless a task says otherwise.
	number int
	last   bool
}

func (n note) write(payload []byte) {
	binary.LittleEndian.PutUint64(payload, uint64(n.number))
	payload[8], payload[9] = byte(n.from), 0
	if n.last {
		payload[9] = 1
	}
}

func readNote(payload []byte) note {
	return note{number: int(binary.LittleEndian.Uint64(payload)), from: int(payload[8]), last: payload[9] == 1}
}

// sequence checks that each sender's messages come once and in order.
type sequence struct {
	next  []int // by sender
	count int
	ended bool
}

func (m *member) newSequence() *sequence { return &sequence{next: make([]int, m.Members)} }

func (s *sequence) take(n note) error {
	if n.number != s.next[n.from] {
		return fmt.Errorf("message %d of federate %d came in place of its message %d", n.number, n.from, s.next[n.from])
	}
	s.next[n.from]++
	s.count++
	s.ended = s.ended || n.last
	return nil
}

// interactions is a class with its one parameter.
type interactions struct {
	m       *member
	class   fom.InteractionClassHandle
	data    fom.ParameterHandle
	payload []byte
	values  hla.Parameters
}

func (m *member) interactions(name string, publish, subscribe bool) (*interactions, error) {
	class, err := m.fed.Model().InteractionClass(name)
	if err != nil {
		return nil, err
	}
	c := &interactions{m: m, class: class.Handle(), data: class.Parameters()[0].Handle()}
	c.resize(payloadSize)
	if publish {
		err = m.fed.PublishInteraction(c.class)
	}
	if subscribe && err == nil {
		err = m.fed.SubscribeInteraction(m.ctx, c.class, hla.Subscription{})
	}
	return c, err
}

func (c *interactions) resize(size int) {
	c.payload = make([]byte, size)
	c.values = hla.Parameters{c.data: c.payload}
}

func (c *interactions) send(number int, last bool, at hla.Time) error {
	note{c.m.Rank, number, last}.write(c.payload)
	_, err := c.m.fed.Send(c.m.ctx, c.class, c.values, nil, at)
	return err
}

// receive has take get the class's messages.
func (c *interactions) receive(take func(note, *hla.Received) error) {
	c.m.handle = func(e hla.Event) error {
		if r, ok := e.(hla.Received); ok && r.Class == c.class {
			return take(readNote(r.Values.Get(c.data)), &r)
		}
		return nil
	}
}
