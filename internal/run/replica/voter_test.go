package replica

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/simulations"
)

// cluster is the voters of a run in which member i is on node i+1.
type cluster struct {
	t        testing.TB
	run      *pool.Run
	voters   []*Voter
	got      [][]string // by member
	proposed []pool.Command
	underWay [][]byte
	bytes    int
	now      time.Time
}

func newCluster(t testing.TB, federates string) *cluster {
	models, _ := modelabi.NewCatalog(simulations.All()...)
	p, err := scenario.Parse("s", []byte("until: 99\nfederates: "+federates), scenario.Overrides{}, models)
	if err != nil {
		t.Fatal(err)
	}
	c := &cluster{t: t, run: &pool.Run{Plan: p, Epoch: 1}, got: make([][]string, len(p.Federates))}
	for i := range p.Federates {
		c.run.Federates = append(c.run.Federates, pool.Placement{Host: wire.NodeID(i + 1), Since: 1})
	}
	for i := range p.Federates {
		v := New(Config{
			Incarnation: c.run.Incarnation(i), Plan: p, Models: models, Trace: func(trace.Kind) {}, Now: func() time.Time { return c.now },
			Transmit: func(_ wire.NodeID, frame []byte) { c.underWay, c.bytes = append(c.underWay, frame), c.bytes+len(frame) },
			Deliver:  func(frame []byte) error { c.got[i] = append(c.got[i], string(frame)); return nil },
			Propose:  func(command pool.Command) { c.proposed = append(c.proposed, command) },
		})
		v.Update(c.run)
		c.voters = append(c.voters, v)
	}
	c.settle(nil)
	return c
}

// settle carries frames until there are none. Tamper may change or drop each.
func (c *cluster) settle(tamper func(h wire.Header, frame []byte) []byte) {
	for {
		for _, v := range c.voters {
			v.Flush()
		}
		if len(c.underWay) == 0 {
			return
		}
		frame := c.underWay[0]
		c.underWay = c.underWay[1:]
		h := new(wire.NewReader(frame)).Header()
		if tamper != nil {
			frame = tamper(h, frame)
		}
		if frame != nil {
			if err := c.voters[h.To].Receive(frame); err != nil {
				c.t.Fatal(err)
			}
		}
	}
}

func (c *cluster) tick(ticks int) {
	for range ticks {
		for _, v := range c.voters {
			v.Tick(false)
		}
		c.settle(nil)
	}
}

// Federate 0 is members 0, 2 and 3, and federate 1 is members 1, 4 and 5.
const twoOfThree = "[{model: mixer, count: 2, replicas: 3}]"

var senders, receivers = []int{0, 2, 3}, []int{1, 4, 5}

func TestAReplicaThatEquivocatesCannotSplitItsReceivers(t *testing.T) {
	for _, truth := range []string{"truth", strings.Repeat("truth", smallFrame)} {
		for _, liar := range senders {
			c := newCluster(t, twoOfThree)
			// It speaks first, and tells each receiver something else.
			for _, to := range receivers {
				lie := numbered{option: option{frame: append([]byte(truth), byte(to))}}
				c.voters[liar].postFrame(to, &lie, true)
			}
			if c.settle(nil); slices.ContainsFunc(c.got, func(got []string) bool { return got != nil }) {
				t.Fatalf("the word of %d alone counts", liar)
			}
			for _, honest := range senders {
				if honest != liar {
					c.voters[honest].Send(1, 0, []byte(truth))
				}
			}
			c.settle(nil)
			c.tick(grace)
			for _, to := range receivers {
				if !slices.Equal(c.got[to], []string{truth}) {
					t.Errorf("with %d lying, %d gets %.40q", liar, to, c.got[to])
				}
			}
			if len(c.proposed) != len(receivers) || slices.ContainsFunc(c.proposed, func(p pool.Command) bool { return p.Accuse.Accused.Federate != liar }) {
				t.Errorf("with %d lying, the log gets %d commands, or the wrong ones", liar, len(c.proposed))
			}
		}
	}
}

func TestLargeFramesTravelOnceAndAreFetchedWhenTheirSenderIsSilent(t *testing.T) {
	const frames, size = 20, 100_000
	for silent := -1; silent < 3; silent++ {
		c := newCluster(t, twoOfThree)
		for i := range frames {
			for _, from := range senders {
				c.voters[from].Send(1, 0, bytes.Repeat([]byte{byte(i)}, size))
			}
			// The whole frame comes first, unless its sender is the silent one.
			for _, v := range c.voters {
				v.Flush()
			}
			slices.SortStableFunc(c.underWay, func(a, b []byte) int { return len(b) - len(a) })
			c.settle(func(h wire.Header, frame []byte) []byte {
				if silent >= 0 && int(h.From) == senders[silent] {
					c.bytes -= len(frame)
					return nil
				}
				return frame
			})
		}
		for _, to := range receivers {
			if len(c.got[to]) != frames || c.got[to][frames-1] != strings.Repeat(string(rune(frames-1)), size) {
				t.Errorf("with replica %d silent, %d gets %d frames", silent, to, len(c.got[to]))
			}
		}
		if once := frames * size * len(receivers); c.bytes > once+once/100 {
			t.Errorf("with replica %d silent, %d bytes travel for %d", silent, c.bytes, once)
		}
	}
}

func TestAReplicaGetsAFrameOnlyInItsRound(t *testing.T) {
	c := newCluster(t, "[{name: a, model: mixer}, {name: b, model: mixer, replicas: 2}]")
	c.voters[0].Send(1, 2, []byte("speculated"))
	c.voters[0].Send(1, 1, []byte("result"))
	c.settle(nil)
	for round, want := range [][]string{nil, {"result"}, {"result", "speculated"}} {
		if err := c.voters[1].Release(uint64(round)); err != nil || !slices.Equal(c.got[1], want) {
			t.Errorf("in round %d it has %q (%v)", round, c.got[1], err)
		}
	}
}

func TestAReceiverReportsAVoteThatNobodyCanWin(t *testing.T) {
	c := newCluster(t, "[{name: a, model: mixer}, {name: b, model: mixer, replicas: 2, voting: {patience: 1s}}]")
	c.voters[1].Send(0, 0, []byte("this"))
	c.voters[2].Send(0, 0, []byte("that"))
	c.tick(grace + 12)
	if c.got[0] != nil || len(c.proposed) == 0 || !strings.Contains(c.proposed[0].Deadlock.Reason, `no 2 replicas of "b" agree`) {
		t.Errorf("it gets %q and proposes %+v", c.got[0], c.proposed)
	}
}

func FuzzEnvelope(f *testing.F) {
	f.Add(true, []byte{itemFrame, 0, 0, 1, 'x', itemFetch, 0, itemSubscribe, 0})
	f.Add(true, append([]byte{itemDigest, 0, 32}, make([]byte, 32)...))
	f.Add(false, []byte{itemRoundDigest, 1, 1, 2, 3, 4, 5, 6, 7, 8, itemText, 1, 0, 3, 0, 0, 0, itemAsk, 1})
	f.Fuzz(func(t *testing.T, outsider bool, items []byte) {
		c, from := newCluster(t, twoOfThree), 2
		for _, member := range []int{0, 3} {
			c.voters[member].Comparator.Close(at(1), "")
			c.voters[member].Comparator.Agree()
		}
		if outsider {
			from = 1
		}
		if err := c.voters[0].Receive(append(wire.Header{Epoch: 1, From: uint32(from)}.Append(nil), items...)); err != nil {
			t.Fatalf("a replica breaks the run: %v", err)
		}
		c.tick(grace)
		for _, p := range c.proposed {
			if p.Accuse == nil || p.Accuse.Accused.Federate != from {
				t.Fatalf("what %d says leads to %s", from, p.Encode())
			}
		}
		if c.got[0] != nil {
			t.Fatalf("the word of %d alone counts", from)
		}
	})
}
