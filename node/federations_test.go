package node

import (
	"cmp"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// A frozen process's last advert may show a federate that was itself waiting.
func TestASilentNodeHoldsTimeBack(t *testing.T) {
	var b board
	var members []execution.Member
	for i, name := range []string{"awake", "frozen"} {
		m := execution.Member{Host: wire.NodeID(i + 1)}
		m.Handle, m.Name, m.Regulating, m.Constrained = execution.Handle(i+1), name, true, true
		members = append(members, m)
		b.post(m.Host, discovery.Advert{Serial: [2]uint64{1, 1}, ClassicFederates: []hosting.Progress{
			{Federation: 9, Member: uint32(m.Handle), Advancing: true, Waiting: true, Promise: vtime.Key{Time: 6}, Needs: vtime.Key{Time: 5}, Time: 4, Lookahead: 1, Waits: hosting.Waits{Time: 70}},
		}})
	}
	reason := func() string {
		q := inquiry{&execution.Execution{Time: vtime.Integer}, []classic{b.classic(9, members[0]), b.classic(9, members[1])}, nodeLetter}
		return cmp.Or(q.holdup(), &holdup{}).reason
	}
	if got := reason(); got != "" {
		t.Errorf("with fresh adverts: %s", got)
	}
	b.heardAt[2] = time.Now().Add(-2 * overdue)
	if got, want := reason(), `"frozen" holds time back: it is on node "b" at time 4 with lookahead 1, and its node has gone silent, while "awake" has waited for 7 s`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func nodeLetter(id wire.NodeID) string { return string(rune('a' + id - 1)) }

func TestWhatHoldsAFederationUp(t *testing.T) {
	waitsForTime := func(c *classic) {
		c.live.Advancing, c.live.Waiting, c.live.Needs, c.live.Waits.Time = true, true, vtime.Key{Time: 9}, 30
	}
	achieve := func(x *execution.Execution, m []classic, ticks int) {
		x.Points = []execution.Point{
			{Label: "untouched", Set: []execution.Handle{1, 2, 3}, Waiting: []execution.Handle{1, 2, 3}},
			{Label: "go\n", Set: []execution.Handle{1, 2, 3}, Waiting: []execution.Handle{2, 3}},
		}
		m[0].live.Waits.Point = ticks
	}
	pause := func(m []classic, stages ...execution.Stage) {
		for i := range m {
			m[i].Stage, m[i].live.Waits.Pause = stages[i], 900
		}
	}
	const oneHolds = `"one" holds time back: it is on node "a" at time 4 with lookahead 1, and has not asked to advance, while "two" has waited for 3 s`
	const pointWaits = `the synchronization point "go\n" waits for "two" on node "b" and "three" on node "c", while "one" has waited for 2 s`
	for name, test := range map[string]struct {
		arrange func(*execution.Execution, []classic)
		want    holdup
	}{
		"nothing":     {func(*execution.Execution, []classic) {}, holdup{}},
		"a federate":  {func(_ *execution.Execution, m []classic) { waitsForTime(&m[1]) }, holdup{kind: "federate", by: "one", lasted: 3 * time.Second, reason: oneHolds}},
		"a new point": {func(x *execution.Execution, m []classic) { achieve(x, m, 2) }, holdup{}},
		"a point": {
			func(x *execution.Execution, m []classic) { achieve(x, m, 20) },
			holdup{kind: "synchronization point", by: "two", lasted: 2 * time.Second, reason: pointWaits},
		},
		"a point and time wait for each other": {
			func(x *execution.Execution, m []classic) { achieve(x, m, 20); waitsForTime(&m[1]) },
			holdup{kind: "synchronization point", by: "two", lasted: 2 * time.Second, reason: pointWaits + "; and " + oneHolds},
		},
		"a save": {
			func(x *execution.Execution, m []classic) {
				x.Saving = &execution.Saving{Label: "s", Initiated: true}
				pause(m, execution.Complete, execution.Complete, execution.Begun)
			},
			holdup{kind: "save", by: "three", lasted: 90 * time.Second, reason: `the save "s" waits for "three" on node "c", and has lasted for 1m30s`},
		},
		"a save's copies": {
			func(x *execution.Execution, m []classic) {
				x.Saving = &execution.Saving{Label: "s", Initiated: true}
				pause(m, execution.Complete, execution.Complete, execution.Complete)
			},
			holdup{kind: "save", lasted: 90 * time.Second, reason: `the save "s" is being stored, and has lasted for 1m30s`},
		},
		"a timed save": {
			func(x *execution.Execution, m []classic) {
				x.Saving = &execution.Saving{Label: "s", Time: new(vtime.Time(5))}
				pause(m, execution.Ready, "", execution.Ready)
			},
			holdup{kind: "save", by: "two", lasted: 90 * time.Second, reason: `the save "s" waits for "two" on node "b" to reach time 5, while "one" and "three" have waited for 1m30s`},
		},
		"a restore": {
			func(x *execution.Execution, m []classic) {
				x.Restoring = &execution.Restoring{Save: &execution.Save{SaveID: execution.SaveID{Label: "s"}}}
				pause(m, execution.Instructed, execution.Complete, execution.Complete)
			},
			holdup{kind: "restore", by: "one", lasted: 90 * time.Second, reason: `the restore of "s" waits for "one" on node "a", and has lasted for 1m30s`},
		},
		"a crowded receiver": {
			func(_ *execution.Execution, m []classic) {
				m[0].live.Behind, m[0].live.Waits.Room, m[2].live.Crowded = 3, 7, true
			},
			holdup{kind: "federate", by: "three", lasted: 700 * time.Millisecond,
				reason: `"three" holds its senders back: it is on node "c" at time 4 with lookahead 1, and has not evoked the callbacks that fill its queue, while "one" has waited for 0.7 s`},
		},
		"a loss": {
			func(_ *execution.Execution, m []classic) {
				m[2].Host, m[2].Patience, m[2].live, m[0].live.Waits.Loss = 0, time.Minute, nil, 40
			},
			holdup{kind: "recovery", by: "three", lasted: 4 * time.Second,
				reason: `the federation has waited for 4 s for "three": it is lost, and is resigned unless it returns within 1m0s of that`},
		},
	} {
		x := &execution.Execution{Time: vtime.Integer}
		var members []classic
		for i, name := range []string{"one", "two", "three"} {
			m := execution.Member{Host: wire.NodeID(i + 1)}
			m.Handle, m.Name, m.Regulating, m.Constrained = execution.Handle(i+1), name, true, true
			members = append(members, classic{Member: m, live: &hosting.Progress{Time: 4, Lookahead: 1, Promise: vtime.Key{Time: 5}}})
		}
		test.arrange(x, members)
		got := cmp.Or(inquiry{x, members, nodeLetter}.holdup(), &holdup{})
		if want := test.want; got.kind != want.kind || got.by != want.by || got.lasted != want.lasted || got.reason != want.reason {
			t.Errorf("%s:\n got %s, %s, %v: %s\nwant %s, %s, %v: %s", name, got.kind, got.by, got.lasted, got.reason, want.kind, want.by, want.lasted, want.reason)
		}
	}
}
