package remote

import (
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// lone is a pool of one node, which applies what it is asked when it is told to.
type lone struct {
	t     *testing.T
	state *pool.State
	asked []func()
	lrcs  map[uint64]hosting.ClassicFederate
	sent  int
}

func newLone(t *testing.T) *lone {
	l := &lone{t: t, state: pool.Found("pool", "peer", "node"), lrcs: map[uint64]hosting.ClassicFederate{}}
	self := l.state.Members[0]
	if err := l.apply(pool.Command{Arrive: &pool.Arrive{Node: self.ID, Since: self.Since, Profile: pool.Profile{Boot: 1}}}); err != nil {
		t.Fatal(err)
	}
	return l
}

func (l *lone) apply(c pool.Command) (outcome error) {
	c.By = l.state.Members[0].ID
	c, err := pool.DecodeCommand(c.Encode())
	if err != nil {
		l.t.Fatal(err)
	}
	l.state, outcome = l.state.Apply(l.state.Index+1, c)
	return outcome
}

func (l *lone) settle() {
	for ; len(l.asked) > 0; l.asked = l.asked[1:] {
		l.asked[0]()
		for _, g := range l.lrcs {
			g.Update(l.state)
		}
	}
}

// connect gives a remote a feed. What it returns passes entries until there are none.
func (l *lone) connect(r *Remote, number uint64) (f *Feed, exchange func()) {
	var up, down [][]byte
	view, _ := r.State()
	f = NewFeed(FeedConfig{Number: number, Index: view.Index, Grace: time.Minute, Send: func(entry []byte) { down = append(down, entry) }, Node: hosting.Host{
		Self:     l.state.Members[0].ID,
		State:    func() (*pool.State, string) { return l.state, "" },
		Transmit: func(wire.NodeID, []byte) { l.sent++ },
		Ask: func(c pool.Command, done func(error)) func() {
			l.asked = append(l.asked, func() { done(l.apply(c)) })
			return func() {}
		},
		Attach: func(_, token uint64, v hosting.ClassicFederate) func() { l.lrcs[token] = v; return func() {} },
	}})
	r.Connect(func(entry []byte) { up = append(up, entry) })
	return f, func() {
		for len(up)+len(down) > 0 {
			var err error
			if len(up) > 0 {
				err, up = f.Take(up[0]), up[1:]
			} else {
				err, down = r.Take(down[0]), down[1:]
			}
			if l.settle(); err != nil {
				l.t.Fatal(err)
			}
		}
	}
}

type deaf struct{ hosting.ClassicFederate }

func (deaf) Update(*pool.State) {}

func oneOf[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func someOf[T any](r *rand.Rand, choices ...T) (some []T) {
	for range r.IntN(4) {
		some = append(some, oneOf(r, choices...))
	}
	return some
}

// anyCall is what no LRC would send, but a program that is attached could.
func anyCall(r *rand.Rand, x *execution.Execution, m *execution.Member) *execution.Call {
	c := &execution.Call{
		Execution: x.ID, Token: m.Token, Number: m.Calls + 1, Read: r.Uint64() >> r.IntN(64), Label: oneOf(r, "", "a"), Success: r.IntN(4) > 0,
		Handles: someOf[execution.Handle](r, 0, 1, 2, 99), Names: someOf(r, "", "a", "b"), Action: execution.ResignAction(r.IntN(256)),
		Time: oneOf(r, nil, new(vtime.Time(r.Uint64()))), Policy: execution.Policy{Constrained: r.IntN(2) == 0, Lookahead: vtime.Time(r.Uint64())},
		Op: oneOf(r, "", "unknown", execution.Resign, execution.SetPolicy, execution.SetAutoResign, execution.RegisterPoint, execution.AchievePoint,
			execution.ReserveNames, execution.ReleaseNames, execution.RequestSave, execution.ReadyToSave, execution.BeginSave, execution.CompleteSave,
			execution.AbortSave, execution.RequestRestore, execution.CompleteRestore, execution.AbortRestore, execution.Divest, execution.Offer,
			execution.CancelOffer, execution.ConfirmDivest, execution.DivestIfWanted, execution.Acquire, execution.AcquireIfAvailable,
			execution.CancelAcquire, execution.DenyRelease, execution.Forget),
	}
	if x.Saving != nil {
		c.Attempt = x.Saving.Attempt
	}
	for range r.IntN(3) {
		object := oneOf[execution.Object](r, 0, 1, 1<<40|1, 2<<40|1, 1<<64-1)
		c.Sets = append(c.Sets, execution.AttributeSet{Object: object, Attributes: someOf[uint64](r, 0, 1, 2), Initial: someOf[uint64](r, 1, 2), Privilege: r.Uint64N(3)})
	}
	return c
}

func asJSON(t *testing.T, x *execution.Execution) (fields map[string]json.RawMessage) {
	data, err := json.Marshal(x)
	if err != nil || json.Unmarshal(data, &fields) != nil {
		t.Fatal(err)
	}
	for name, value := range fields {
		if text := string(value); text == "[]" || text == "null" {
			delete(fields, name)
		}
	}
	return fields
}

func TestTheViewFollowsAnyCallsThroughAnyFeeds(t *testing.T) {
	for seed := range uint64(12) {
		r, l, remote := rand.New(rand.NewPCG(seed, 0)), newLone(t), NewRemote(seed)
		host, feeds := remote.Host(1), uint64(1)
		feed, exchange := l.connect(remote, feeds)
		ask := func(c execution.Command) {
			answered := false
			host.Ask(pool.Command{Classic: &c}, func(error) { answered = true })
			if r.IntN(10) == 0 { // the request is lost with its feed
				feed.Close()
				feeds++
				feed, exchange = l.connect(remote, feeds)
			}
			if exchange(); !answered {
				t.Fatalf("seed %d: no answer to %+v", seed, c)
			}
		}
		ask(execution.Command{Create: &execution.Create{Token: 1, Name: "x", Time: vtime.Float, Modules: [][]byte{{1}}}})
		for range 200 {
			x := l.state.Registry.Executions[0]
			if len(x.Members) < 3 {
				token := host.Token()
				host.Attach(x.ID, token, deaf{})
				ask(execution.Command{Join: &execution.Join{Execution: x.ID, Token: token, Known: len(x.Modules), Modules: someOf(r, []byte{2}, nil)}})
			} else {
				ask(execution.Command{Call: anyCall(r, x, &x.Members[r.IntN(3)])})
			}
			view, _ := remote.State()
			if got, want := asJSON(t, view.Registry.ByID(x.ID)), asJSON(t, l.state.Registry.ByID(x.ID)); !reflect.DeepEqual(got, want) {
				t.Fatalf("seed %d: the view has\n%s\nand the pool\n%s", seed, got, want)
			}
		}
		for _, m := range l.state.Registry.Executions[0].Members {
			if m.Moves != feeds {
				t.Errorf("seed %d: %s is at feed %d of %d", seed, m.Name, m.Moves, feeds)
			}
		}
		if _, err := pool.Decode(l.state.Encode()); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func TestARemoteCannotActForOtherFederates(t *testing.T) {
	l, remote := newLone(t), NewRemote(0)
	self := l.state.Members[0]
	_ = l.apply(pool.Command{Classic: &execution.Command{Create: &execution.Create{Token: 1, Name: "x", Time: vtime.Float}}})
	id := l.state.Registry.Executions[0].ID
	_ = l.apply(pool.Command{Classic: &execution.Command{Join: &execution.Join{Execution: id, Token: 7, Host: self.ID, HostSince: self.Since}}})
	other, host := l.state.Registry.ByID(id).Members[0], remote.Host(1)
	_, exchange := l.connect(remote, 1)
	for _, c := range []execution.Command{
		{Call: &execution.Call{Execution: id, Token: other.Token, Number: 1, Op: execution.Resign}},
		{Expire: &execution.Expire{Execution: id, Member: other.Handle, Since: other.Since}},
		{Move: &execution.Move{Execution: id, Token: other.Token, Number: 9}},
		{Join: &execution.Join{Execution: id, Token: 8}},
	} {
		var outcome error
		host.Ask(pool.Command{Classic: &c}, func(err error) { outcome = err })
		if exchange(); !isFault(outcome, "RTIinternalError") {
			t.Errorf("%+v gave %v", c, outcome)
		}
	}
	host.Transmit(self.ID, wire.Header{Federation: id, Epoch: other.Since, From: uint32(other.Handle)}.Append(nil))
	if exchange(); l.sent > 0 {
		t.Error("a frame has left in another's name")
	}
}

func FuzzFeed(f *testing.F) {
	f.Add(frameEntry(1, []byte{1, 2, 3}))
	for _, q := range []request{
		{Attach: &membership{1, 2}}, {Detach: &membership{}}, {Progress: &progressReport{}}, {ID: 1, Ask: &proposal{}}, {Cancel: new(uint64)},
		{Register: &pool.Incarnation{Federate: -1}}, {Load: &pool.Incarnation{}}, {Save: &capture{}}, {Read: &pool.Checkpoint{}},
	} {
		f.Add(encode(entryRequest, &q))
	}
	f.Fuzz(func(t *testing.T, entry []byte) {
		l := newLone(t)
		feed, _ := l.connect(NewRemote(0), 1)
		_ = feed.Take(entry) // it must only not panic
		if l.settle(); l.sent > 0 {
			t.Error("a frame has left without a federate")
		}
	})
}
