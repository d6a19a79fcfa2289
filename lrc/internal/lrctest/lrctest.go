// Package lrctest gives the tests of an LRC's parts a federate without a node, a
// log or a lock, in a federation of two. The test carries items between them.
package lrctest

import (
	"sync"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// Roads is the object model, for a test in a package just below lrc.
var Roads = sync.OnceValue(func() *fom.Model { return Must(fom.Load("../../hla/testdata/roads.xml")) })

// Must returns a result that must have no error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Federate has the lowest parts of an LRC.
type Federate struct {
	View    *service.View
	Time    *timing.Manager
	Objects *objects.Manager
	// Peer is the other member.
	Peer *objects.Peer

	sent []Item
}

// Item is one that the federate has sent.
type Item struct {
	Kind uint64
	Body []byte
}

// New returns a federate with one of the handles 1 and 2.
func New(t *testing.T, self execution.Handle) *Federate {
	x := &execution.Execution{Version: 1, Epoch: 1, Time: vtime.Integer}
	for h := range execution.Handle(2) {
		x.Members = append(x.Members, execution.Member{Identity: execution.Identity{Handle: h + 1}, Host: 1, Since: 1})
	}
	f := &Federate{View: &service.View{Pool: &pool.State{}, Execution: x, Self: *x.Member(self), Model: Roads(), Sink: func(trace.Event) {}}}
	f.Time = timing.New(timing.Config{View: f.View})
	f.Objects = objects.New(f.View, f.Time, time.Now)
	f.Objects.Scope.BeforeAll = func() {}
	f.Objects.Reset()

	far := channel.New(channel.Config{Receive: f.record})
	far.Adopt(x, 3-self)
	peers := &f.Objects.Peers
	peers.Mesh = channel.New(channel.Config{Transmit: func(_ wire.NodeID, frame []byte) {
		if err := far.Deliver(frame); err != nil {
			t.Error(err)
		}
	}})
	peers.Mesh.Adopt(x, self)
	f.Peer = peers.Get(3 - self)
	f.Peer.Channel, peers.Linked = peers.Mesh.Channel(3-self), []*objects.Peer{f.Peer}
	return f
}

func (f *Federate) record(_ execution.Identity, b channel.Batch) error {
	r := wire.NewReader(b.Data)
	for r.More() {
		f.sent = append(f.sent, Item{r.Uint(), r.Bytes()})
	}
	return r.Err()
}

// Sent refreshes the objects, and returns the bodies of the items of a kind since the last call.
func (f *Federate) Sent(kind uint64) (bodies [][]byte) {
	f.Objects.Scope.Refresh()
	f.Objects.Peers.Mesh.Flush()
	for _, item := range f.sent {
		if item.Kind == kind {
			bodies = append(bodies, item.Body)
		}
	}
	f.sent = nil
	return bodies
}

// Callbacks refreshes the objects, and takes the queued callbacks that still have a point.
func (f *Federate) Callbacks() (kinds []service.Kind) {
	f.Objects.Scope.Refresh()
	for len(f.Time.Queues.Callbacks) > 0 {
		if c := f.Objects.Receiver.Announce(f.Time.Queues.Take(0)); c != nil {
			kinds = append(kinds, c.Kind)
		}
	}
	return kinds
}

// Learn takes what another federate has newly subscribed to.
func (f *Federate) Learn(t *testing.T, from *Federate) {
	for _, key := range from.Sent(message.ItemInterest) {
		Check(t, f.Objects.Scope.ReceiveInterest(f.Peer, string(key)))
	}
}

// Check ends the test if there is an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Vehicle returns that class, and some of its attributes.
func Vehicle(names ...string) (fom.ObjectClassHandle, []fom.AttributeHandle) {
	class := Must(Roads().ObjectClass("Vehicle"))
	var attributes []fom.AttributeHandle
	for _, name := range names {
		attributes = append(attributes, Must(class.Attribute(name)).Handle())
	}
	return class.Handle(), attributes
}
