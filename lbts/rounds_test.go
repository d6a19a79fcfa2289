package lbts

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// packet is a message of the rounds, or a batch that holds one event.
type packet struct {
	from, to int
	message  []byte
	event    vtime.Key
	colour   uint64
	round    uint64 // the first in which its sender has covered it
}

// network has optimistic members with no lookahead: each handles its events in
// any order, and passes them on.
type network struct {
	members  []*Rounds
	pending  [][]vtime.Key
	covering []vtime.Key // the earliest that each has sent since its report
	underWay []packet
	posted   int
	crossed  int // between hosts
}

func newNetwork(hosts []wire.NodeID) *network {
	n := &network{pending: make([][]vtime.Key, len(hosts)), covering: slices.Repeat([]vtime.Key{vtime.End}, len(hosts))}
	for self := range hosts {
		n.members = append(n.members, New(self, hosts, func(to int, message []byte) {
			if n.posted++; hosts[to] != hosts[self] {
				n.crossed++
			}
			n.underWay = append(n.underWay, packet{from: self, to: to, message: slices.Clone(message)})
		}))
	}
	return n
}

// deliver passes on packet i, or the first one between the same two members.
func (n *network) deliver(i int) error {
	p := n.underWay[i]
	i = slices.IndexFunc(n.underWay, func(q packet) bool { return q.from == p.from && q.to == p.to })
	p = n.underWay[i]
	n.underWay = slices.Delete(n.underWay, i, i+1)
	if p.message != nil {
		return n.members[p.to].Receive(p.from, p.message)
	}
	n.pending[p.to] = append(n.pending[p.to], p.event)
	n.members[p.to].Received(p.colour)
	return nil
}

func (n *network) handle(self int, rng *rand.Rand) {
	i, to := rng.IntN(len(n.pending[self])), rng.IntN(len(n.members))
	event := vtime.Integer.After(n.pending[self][i], vtime.Time(rng.IntN(3)))
	n.pending[self] = slices.Delete(n.pending[self], i, i+1)
	n.covering[self] = vtime.Min(n.covering[self], event)
	m := n.members[self]
	m.Cover(Pending(vtime.Integer, event, 0))
	n.underWay = append(n.underWay, packet{from: self, to: to, event: event, colour: m.Sent(to), round: m.reported + 1})
}

// report reports a member's pending events, and returns what must count once its messages are added.
func (n *network) report(self int) Report {
	next := vtime.End
	for _, event := range n.pending[self] {
		next = vtime.Min(next, event)
	}
	r := Pending(vtime.Integer, next, 0)
	r.Flags = 1 << (self % 32)
	n.members[self].Report(r)
	r.Floor, n.covering[self] = vtime.Min(next, n.covering[self]), vtime.End
	r.LBTS = vtime.Integer.After(r.Floor, 0)
	return r
}

func drawHosts(t *rapid.T) []wire.NodeID {
	members, most := rapid.IntRange(1, 40).Draw(t, "members"), rapid.SampledFrom([]int{1, 2, 3, 8, 1000}).Draw(t, "hosts")
	rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "placement"), 0))
	hosts := make([]wire.NodeID, members)
	for i := range hosts {
		hosts[i] = wire.NodeID(1 + rng.IntN(most))
	}
	return hosts
}

func TestNothingArrivesBeforeLBTS(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const rounds = 10 // the colours come round twice
		n, rng := newNetwork(drawHosts(t)), rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "schedule"), 0))
		for i := range n.pending {
			n.pending[i] = []vtime.Key{{Time: vtime.Time(rng.IntN(5))}}
		}
		want := slices.Repeat([]Report{{Floor: vtime.End, LBTS: vtime.End}}, rounds+1)
		granted := make([]vtime.Key, len(n.members))
		for steps, finished := 0, 0; finished < len(n.members); steps++ {
			if steps > 1_000_000 {
				t.Fatal("the rounds are stuck")
			}
			self := rng.IntN(len(n.members))
			switch m, action := n.members[self], rng.IntN(8); {
			case action == 0 && len(n.pending[self]) > 0:
				n.handle(self, rng)
			case action < 4 && m.Open() && m.reported < rounds:
				r := n.report(self)
				all := &want[m.reported]
				*all = Report{vtime.Min(all.Floor, r.Floor), vtime.Min(all.LBTS, r.LBTS), all.Flags | r.Flags}
			case action == 4 && len(n.underWay) > 0:
				if err := n.deliver(rng.IntN(len(n.underWay))); err != nil {
					t.Fatal(err)
				}
			}
			round, got, ok := n.members[self].Result()
			if ok && (got != want[round] || slices.ContainsFunc(n.members, func(m *Rounds) bool { return m.reported < round })) {
				t.Fatalf("member %d has %v in round %d, want %v from all", self, got, round, want[round])
			}
			if ok {
				granted[self] = got.LBTS
				finished += int(round / rounds)
			}
			for _, p := range n.underWay {
				if p.message == nil && (p.event.Less(granted[p.to]) || p.round <= n.members[p.to].taken) {
					t.Fatalf("%+v is under way before the LBTS %v of round %d", p, granted[p.to], n.members[p.to].taken)
				}
			}
		}
	})
}

func TestARoundCostsTwoMessagesAHostAndWaitsInSilence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hosts := drawHosts(t)
		n, late := newNetwork(hosts), rapid.IntRange(0, len(hosts)-1).Draw(t, "late")
		settle := func() (results int) {
			for len(n.underWay) > 0 {
				if err := n.deliver(0); err != nil || n.posted > 2*len(hosts)+fewHosts*fewHosts {
					t.Fatalf("%v after %d messages", err, n.posted)
				}
			}
			for _, m := range n.members {
				if _, _, ok := m.Result(); ok {
					results++
				}
			}
			return results
		}
		if settle() != 0 || n.posted != 0 {
			t.Fatal("the members spoke before any report")
		}
		for i := range hosts {
			if i != late {
				n.report(i)
			}
		}
		if settle() != 0 {
			t.Fatal("a round ended without one report")
		}
		n.report(late)
		distinct := len(slices.Compact(slices.Sorted(slices.Values(hosts))))
		crossing := 2 * (distinct - 1)
		if distinct <= fewHosts {
			crossing = distinct * (distinct - 1)
		}
		if results := settle(); results != len(hosts) || settle() != 0 || n.posted != crossing+2*(len(hosts)-distinct) || n.crossed != crossing {
			t.Fatalf("%d results for %d messages, %d of them between the %d hosts", results, n.posted, n.crossed, distinct)
		}
	})
}

// In this tree 0 and 1 are the roots, 2 and 4 are under 0, and 3 is under 1.
var fiveHosts = []wire.NodeID{1, 2, 3, 4, 5}

func encoded(round uint64, counts ...byte) []byte {
	t := newTally(0)
	return append(t.append(wire.AppendUint(nil, round), nil), counts...)
}

func TestMessagesOutOfTurnAreRefused(t *testing.T) {
	for name, c := range map[string]struct {
		self    int
		senders []int // only the last is at fault
		message []byte
	}{
		"a child twice":        {0, []int{2, 2}, encoded(1)},
		"the other root twice": {0, []int{1, 1}, encoded(1)},
		"another's child":      {0, []int{3}, encoded(1)},
		"itself":               {0, []int{0}, encoded(1)},
		"no member":            {0, []int{5}, encoded(1)},
		"an early result":      {2, []int{0}, encoded(1)},
		"a later round":        {0, []int{2}, encoded(2)},
		"a count for no one":   {0, []int{2}, encoded(1, 5, 1)},
		"a message cut short":  {0, []int{2}, encoded(1)[:9]},
	} {
		m := newNetwork(fiveHosts).members[c.self]
		for i, from := range c.senders {
			if err := m.Receive(from, c.message); (err != nil) != (i == len(c.senders)-1) {
				t.Errorf("%s: message %d gives %v", name, i, err)
			}
		}
	}
}

// The input is a list of senders, each with a message.
func FuzzReceive(f *testing.F) {
	entry := func(from byte, message []byte) []byte { return wire.AppendBytes([]byte{from}, message) }
	f.Add(uint8(0), slices.Concat(entry(2, encoded(1, 3, 1)), entry(4, encoded(1)), entry(1, encoded(1)), entry(2, encoded(2))))
	f.Add(uint8(3), slices.Concat(entry(1, encoded(1)), entry(1, encoded(2, 3, 2))))
	f.Fuzz(func(t *testing.T, self uint8, input []byte) {
		m := newNetwork(fiveHosts).members[int(self)%len(fiveHosts)]
		var reports uint64
		for r := wire.NewReader(input); r.More(); {
			if m.Open() {
				m.Report(Report{})
				reports++
			}
			if m.Receive(int(r.Uint()), r.Bytes()) != nil {
				return
			}
			if round, _, ok := m.Result(); ok && round != reports {
				t.Fatalf("the result of round %d came after %d reports", round, reports)
			}
		}
	})
}
