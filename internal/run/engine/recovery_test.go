package engine

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc"
	"github.com/p2pfed/p2pfed/model"
)

// The federates of a script, which have one entity each.
const (
	fedA = iota
	fedB
	fedC
	fedD
)

// at is an event of a script; time 0 is Init.
type at struct {
	entity int
	time   int64
}

// scripted starts optimistic federates in which each event causes the listed ones.
func scripted(t *testing.T, federates int, causes map[at][]at) *federation {
	react := func(e *actor[int]) {
		for _, effect := range causes[at{e.ID(), e.Now()}] {
			e.Send(effect.entity, effect.time-e.Now(), int64(e.ID()))
		}
	}
	f := newFederation(t, oneGroup("small", "optimistic", federates, 100, ""), small(federates, 0, model.Spec[noParams, int, int64, int64]{
		Init: react,
		Handle: func(e *actor[int], from int64) {
			e.Emit(fmt.Sprintf("%c%d", 'A'+from, e.Now()))
			react(e)
		},
	}))
	f.deliverAll()
	for i := range federates {
		f.handle(i) // Init
	}
	return f
}

func (f *federation) deliverAll() {
	waiting := func(m *member) bool { return len(slices.Concat(m.inbox...)) > 0 }
	for slices.ContainsFunc(f.members, waiting) {
		for to := range f.members {
			for from := range f.members {
				f.deliver(from, to, 1)
			}
			f.members[to].lrc.Flush()
		}
	}
}

// handle has each of the federates handle one event, and delivers what it sends.
func (f *federation) handle(federates ...int) {
	for _, i := range federates {
		f.members[i].work(1)
		f.deliverAll()
	}
}

// agree sets LBTS without a round.
func (f *federation) agree(time vtime.Time, federates ...int) {
	for _, i := range federates {
		f.members[i].SetLBTS(vtime.Key{Time: time})
		f.settle(i)
	}
}

// expectQueues compares the messages that each federate holds, by sender and
// time. Those that it has handled are in brackets.
func (f *federation) expectQueues(want string) {
	f.t.Helper()
	var queues []string
	for i, m := range f.members {
		held := slices.DeleteFunc(slices.Clone(m.events.slots), func(ev event) bool { return ev.flags&(isRemote|isDead) != isRemote })
		slices.SortFunc(held, func(a, b event) int { return a.key.Compare(b.key) })
		queue := fmt.Sprintf("%c:", 'A'+i)
		for _, ev := range held {
			format := " %c%d"
			if ev.step != none {
				format = " [%c%d]"
			}
			queue += fmt.Sprintf(format, 'A'+ev.from, ev.key.Time)
		}
		queues = append(queues, queue)
	}
	if got := strings.Join(queues, "; "); got != want {
		f.t.Fatalf("the queues are\n     %s\nwant %s", got, want)
	}
}

// expectHistory runs to the end, and compares the messages that were handled for good.
func (f *federation) expectHistory(want string) {
	f.t.Helper()
	var got []string
	for line := range strings.Lines(f.run(0).lines) {
		got = append(got, strings.Split(line, `"`)[7])
	}
	if !slices.Equal(got, strings.Fields(want)) {
		f.t.Fatalf("the history is %s, want %s", got, want)
	}
}

// Section 3.6 and Table 3 of Eklöf, Moradi and Ayani, "A framework for
// fault-tolerance in HLA-based distributed simulations" (2005).
func TestEklofTable3(t *testing.T) {
	f := scripted(t, 4, map[at][]at{
		{fedA, 0}:  {{fedD, 8}},
		{fedD, 8}:  {{fedB, 9}, {fedC, 11}},
		{fedB, 9}:  {{fedA, 12}},
		{fedC, 11}: {{fedB, 12}},
		{fedB, 12}: {{fedA, 14}},
		{fedA, 12}: {{fedC, 15}},
		{fedA, 14}: {{fedD, 17}},
		{fedC, 15}: {{fedB, 21}},
	})
	f.handle(fedD, fedB)
	f.agree(10, fedA, fedB, fedC, fedD)
	atGVT := f.save(fedA, vtime.Key{Time: 10})
	f.handle(fedC, fedB, fedA, fedA, fedC)
	// This is the table. D9 and A8 are below GVT, and have been collected.
	f.expectQueues("A: [B12] [B14]; B: [C12] C21; C: [D11] [A15]; D: A17")

	// A crashes. C annuls A15 and rolls back; D annuls A17.
	f.restart(map[int]checkpoint{fedA: atGVT})
	f.expectQueues("A:; B: [C12] C21; C: [D11]; D:")

	// C retracts the message that A15 caused. B has not handled it, so does not roll back.
	f.deliver(fedC, fedB, 10)
	f.expectQueues("A:; B: [C12]; C: [D11]; D:")
	if n := f.rolledBack(); n != 1 {
		t.Errorf("%d events were rolled back, want A15 alone", n)
	}

	// A asks for a resend: 12 comes from B's log, and 14 from its speculation.
	f.deliverAll()
	f.expectQueues("A: B12 B14; B: [C12]; C: [D11]; D:")
	f.expectHistory("A8 D9 D11 B12 C12 B14 A15 A17 C21")
}

// chain has B handle A10 and send to C, before the straggler C5 is sent.
func chain(t *testing.T) *federation {
	f := scripted(t, 3, map[at][]at{
		{fedA, 0}:  {{fedB, 10}},
		{fedC, 0}:  {{fedC, 2}},
		{fedC, 2}:  {{fedB, 5}},
		{fedB, 10}: {{fedC, 20}, {fedA, 30}},
	})
	f.agree(1, fedA, fedB, fedC)
	return f
}

func TestAnAntiMessageMeetsANewEpoch(t *testing.T) {
	for name, c := range map[string]struct {
		lost   int
		queues string
	}{
		"of a bystander, and still counts":      {fedA, "A:; B: C5 A10; C:"},
		"of its sender, whose message is void":  {fedB, "A:; B: C5 A10; C:"},
		"of its receiver, which never had that": {fedC, "A:; B: A10; C:"},
	} {
		t.Run(name, func(t *testing.T) {
			f := chain(t)
			saved := f.save(c.lost, vtime.Key{Time: 1})
			f.handle(fedB)
			f.members[fedC].work(1)
			f.deliver(fedC, fedB, 1)
			f.members[fedB].lrc.Flush() // the anti-messages are under way
			f.expectQueues("A: B30; B: C5 A10; C: B20")

			f.restart(map[int]checkpoint{c.lost: saved})
			f.deliverAll()
			f.expectQueues(c.queues)
			if f.traced[trace.FrameStale] == 0 {
				t.Error("the frame to or from the old incarnation was not dropped")
			}
			f.expectHistory("C2 C5 A10 B20 B30")
		})
	}
}

func TestAReplayIsHeldToFinalHistory(t *testing.T) {
	for name, c := range map[string]struct {
		replay []at
		want   error
	}{
		"the same":       {[]at{{fedB, 5}}, nil},
		"another time":   {[]at{{fedB, 6}}, lrc.ErrDiverged},
		"a message more": {[]at{{fedB, 5}, {fedB, 7}}, lrc.ErrDiverged},
		"a message less": {nil, lrc.ErrDiverged},
	} {
		t.Run(name, func(t *testing.T) {
			causes := map[at][]at{{fedA, 0}: {{fedA, 3}}, {fedA, 3}: {{fedB, 5}}}
			f := scripted(t, 3, causes)
			f.agree(1, fedA, fedB, fedC)
			saved := f.save(fedA, vtime.Key{Time: 1})
			f.handle(fedA, fedB)
			f.agree(10, fedA, fedB, fedC)

			causes[at{fedA, 3}] = c.replay
			f.restart(map[int]checkpoint{fedA: saved})
			f.deliverAll()
			f.handle(fedA)
			f.expectQueues("A:; B:; C:") // the replay is below B's cut
			a := f.members[fedA]
			a.SetLBTS(vtime.Key{Time: 10})
			if err := a.lrc.Advance(a.Settle()); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}
