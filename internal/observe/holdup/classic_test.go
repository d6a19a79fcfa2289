package holdup

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// A suspended process's last advert may show a federate that was itself waiting.
func TestASilentNodeHoldsTimeBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cache, x := discovery.NewAdvertCache(99, nil), &execution.Execution{ID: 9, Time: vtime.Integer}
		advertise := func(m execution.Member, serial uint64) {
			cache.Add(m.Host, discovery.Advert{Serial: [2]uint64{1, serial}, ClassicFederates: []hosting.Progress{
				{Federation: 9, Member: uint32(m.Handle), Advancing: true, Waiting: true, Promise: vtime.Key{Time: 6}, Needs: vtime.Key{Time: 5}, Time: 4, Lookahead: 1, Waits: hosting.Waits{Time: 70}},
			}})
		}
		for i, name := range []string{"awake", "frozen"} {
			m := execution.Member{Host: wire.NodeID(i + 1)}
			m.Handle, m.Name, m.Regulating, m.Constrained = execution.Handle(i+1), name, true, true
			x.Members = append(x.Members, m)
			advertise(m, 1)
		}
		reason := func() string { return federation{x, cache.Classic(x), nodeLetter}.explain().Reason }
		if got := reason(); got != "" {
			t.Errorf("with fresh adverts: %s", got)
		}
		time.Sleep(10 * time.Second)
		advertise(x.Members[0], 2)
		if got, want := reason(), `"frozen" holds time back: it is on node "b" at time 4 with lookahead 1, and its node has gone silent, while "awake" has waited for 7 s`; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func nodeLetter(id wire.NodeID) string { return string(rune('a' + id - 1)) }

func TestWhatHoldsAFederationUp(t *testing.T) {
	waitsForTime := func(c *classic) {
		c.Report.Advancing, c.Report.Waiting, c.Report.Needs, c.Report.Waits.Time = true, true, vtime.Key{Time: 9}, 30
	}
	achieve := func(x *execution.Execution, m []classic, ticks int) {
		x.Points = []execution.Point{
			{Label: "untouched", Set: []execution.Handle{1, 2, 3}, Waiting: []execution.Handle{1, 2, 3}},
			{Label: "go\n", Set: []execution.Handle{1, 2, 3}, Waiting: []execution.Handle{2, 3}},
		}
		m[0].Report.Waits.Point = ticks
	}
	pause := func(m []classic, stages ...execution.Stage) {
		for i := range m {
			m[i].Stage, m[i].Report.Waits.Pause = stages[i], 900
		}
	}
	const oneHolds = `"one" holds time back: it is on node "a" at time 4 with lookahead 1, and has not asked to advance, while "two" has waited for 3 s`
	const pointWaits = `the synchronization point "go\n" waits for "two" on node "b" and "three" on node "c", while "one" has waited for 2 s`
	for name, test := range map[string]struct {
		arrange func(*execution.Execution, []classic)
		want    Holdup
	}{
		"nothing":     {func(*execution.Execution, []classic) {}, Holdup{}},
		"a federate":  {func(_ *execution.Execution, m []classic) { waitsForTime(&m[1]) }, Holdup{Kind: "federate", By: "one", Lasted: 3 * time.Second, Reason: oneHolds}},
		"a new point": {func(x *execution.Execution, m []classic) { achieve(x, m, 2) }, Holdup{}},
		"a point": {
			func(x *execution.Execution, m []classic) { achieve(x, m, 20) },
			Holdup{Kind: "synchronization point", By: "two", Lasted: 2 * time.Second, Reason: pointWaits},
		},
		"a point and time wait for each other": {
			func(x *execution.Execution, m []classic) { achieve(x, m, 20); waitsForTime(&m[1]) },
			Holdup{Kind: "synchronization point", By: "two", Lasted: 2 * time.Second, Reason: pointWaits + "; and " + oneHolds},
		},
		"a save": {
			func(x *execution.Execution, m []classic) {
				x.Saving = &execution.Saving{Label: "s", Initiated: true}
				pause(m, execution.Complete, execution.Complete, execution.Begun)
			},
			Holdup{Kind: "save", By: "three", Lasted: 90 * time.Second, Reason: `the save "s" waits for "three" on node "c", and has lasted for 1m30s`},
		},
		"a save's copies": {
			func(x *execution.Execution, m []classic) {
				x.Saving = &execution.Saving{Label: "s", Initiated: true}
				pause(m, execution.Complete, execution.Complete, execution.Complete)
			},
			Holdup{Kind: "save", Lasted: 90 * time.Second, Reason: `the save "s" is being stored, and has lasted for 1m30s`},
		},
		"a timed save": {
			func(x *execution.Execution, m []classic) {
				x.Saving = &execution.Saving{Label: "s", Time: new(vtime.Time(5))}
				pause(m, execution.Ready, "", execution.Ready)
			},
			Holdup{Kind: "save", By: "two", Lasted: 90 * time.Second, Reason: `the save "s" waits for "two" on node "b" to reach time 5, while "one" and "three" have waited for 1m30s`},
		},
		"a restore": {
			func(x *execution.Execution, m []classic) {
				x.Restoring = &execution.Restoring{Save: &execution.Save{SaveID: execution.SaveID{Label: "s"}}}
				pause(m, execution.Instructed, execution.Complete, execution.Complete)
			},
			Holdup{Kind: "restore", By: "one", Lasted: 90 * time.Second, Reason: `the restore of "s" waits for "one" on node "a", and has lasted for 1m30s`},
		},
		"a crowded receiver": {
			func(_ *execution.Execution, m []classic) {
				m[0].Report.Behind, m[0].Report.Waits.Room, m[2].Report.Crowded = 3, 7, true
			},
			Holdup{Kind: "federate", By: "three", Lasted: 700 * time.Millisecond,
				Reason: `"three" holds its senders back: it is on node "c" at time 4 with lookahead 1, and has not evoked the callbacks that fill its queue, while "one" has waited for 0.7 s`},
		},
		"a loss": {
			func(_ *execution.Execution, m []classic) {
				m[2].Host, m[2].Patience, m[2].Report, m[0].Report.Waits.Loss = 0, time.Minute, nil, 40
			},
			Holdup{Kind: "recovery", By: "three", Lasted: 4 * time.Second,
				Reason: `the federation has waited for 4 s for "three": it is lost, and is resigned unless it returns within 1m0s of that`},
		},
	} {
		x := &execution.Execution{Time: vtime.Integer}
		var members []classic
		for i, name := range []string{"one", "two", "three"} {
			m := execution.Member{Host: wire.NodeID(i + 1)}
			m.Handle, m.Name, m.Regulating, m.Constrained = execution.Handle(i+1), name, true, true
			members = append(members, classic{Member: m, Report: &hosting.Progress{Time: 4, Lookahead: 1, Promise: vtime.Key{Time: 5}}})
		}
		test.arrange(x, members)
		if got := (federation{x, members, nodeLetter}).explain(); got != test.want {
			t.Errorf("%s:\n got %+v\nwant %+v", name, got, test.want)
		}
	}
}
