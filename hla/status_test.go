package hla_test

import (
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

// awaitStatus polls a node, as a user would, until it says something of the federation.
func (x *federation) awaitStatus(n *node.Node, says func(node.FederationStatus) bool) (last node.FederationStatus) {
	x.t.Helper()
	for poll, deadline := time.Tick(20*time.Millisecond), time.After(20*time.Second); ; {
		for _, s := range must(n.Status(x.ctx)).Federations {
			if s.Name == x.name {
				last = s
			}
		}
		if says(last) {
			return last
		}
		select {
		case <-poll:
		case <-deadline:
			x.t.Fatalf("the status is still %+v", last)
		}
	}
}

func TestStatusNamesAFrozenFederate(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	first, second := x.join(hla.Config{Name: "first"}), x.join(hla.Config{Name: "second"})
	frozen := x.join(hla.Config{Name: "frozen", GetState: func() ([]byte, error) { return nil, nil }, SetState: func([]byte) error { return nil }})
	defer x.join(hla.Config{Name: "untimed"}).Close()
	ahead := x.join(hla.Config{Name: "ahead"})
	members := []*hla.Federate{first, second, frozen}
	defer ahead.Close() // with a member lost, nobody can resign
	for _, f := range members {
		defer f.Close()
		check(t, f.EnableTime(x.ctx, hla.Int(2)))
	}
	check(t, ahead.EnableTime(x.ctx, hla.Int(100))) // it is idle at an earlier time, and keeps nobody waiting
	together(t, 3, func(i int) error { _, err := members[i].Advance(x.ctx, hla.Int(4)); return err })
	check(t, frozen.Checkpoint(x.ctx))
	check(t, first.RequestAdvance(hla.TimeAdvance, hla.Int(20))) // which waits for second too
	check(t, second.RequestAdvance(hla.TimeAdvance, hla.Int(7)))

	says := func(reason string) func(node.FederationStatus) bool {
		return func(s node.FederationStatus) bool { return s.HeldBy == "frozen" && strings.Contains(s.Reason, reason) }
	}
	for _, n := range nodes {
		s := x.awaitStatus(n, says(`"frozen" holds time back: it is on node "node-0" at time 4 with lookahead 2, and has not asked to advance, while "first" and "second" have waited for`))
		for i, want := range []node.ClassicStatus{
			{Name: "first", Node: "node-1", Regulating: true, Constrained: true, Time: "4", Lookahead: "2", Advancing: true},
			{Name: "second", Node: "node-2", Regulating: true, Constrained: true, Time: "4", Lookahead: "2", Advancing: true},
			{Name: "frozen", Node: "node-0", Regulating: true, Constrained: true, Time: "4", Lookahead: "2"},
			{Name: "untimed", Node: "node-1", Time: "0"},
		} {
			if s.Federates[i] != want {
				t.Errorf("got %+v, want %+v", s.Federates[i], want)
			}
		}
	}
	x.awaitStatus(nodes[1], func(s node.FederationStatus) bool { return s.HeldFor == "federate" && s.HeldSeconds >= 1 })
	check(t, frozen.RequestAdvance(hla.TimeAdvance, hla.Int(5)))
	x.awaitStatus(nodes[1], says("has not evoked"))
	frozen.Close()
	if s := x.awaitStatus(nodes[1], says("it is lost")); !s.Federates[2].Lost || s.Federates[2].Node != "" {
		t.Errorf("got %+v", s.Federates[2])
	}
	check(t, first.DisableConstraint())
	check(t, second.DisableConstraint())
	x.awaitStatus(nodes[1], func(s node.FederationStatus) bool {
		return s.HeldFor == "recovery" && strings.HasPrefix(s.Reason, "the federation has waited for")
	})
}

func TestStatusNamesAPointAndASave(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	ignore := func(hla.Event) error { return nil }
	early, late := x.join(hla.Config{Name: "early", Handler: ignore}), x.join(hla.Config{Name: "late", Handler: ignore})
	held := func(kind, by, reason string) {
		t.Helper()
		x.awaitStatus(nodes[0], func(s node.FederationStatus) bool {
			return s.HeldFor == kind && s.HeldBy == by && strings.HasPrefix(s.Reason, reason) && (s.HeldSeconds > 0) == (kind != "")
		})
	}
	together(t, 2, func(i int) error {
		if i == 0 {
			return early.Synchronize(x.ctx, "ready")
		}
		held("synchronization point", "late", `the synchronization point "ready" waits for "late" on node "node-2", while "early" has waited for`)
		return late.Synchronize(x.ctx, "ready")
	})
	check(t, late.RequestSave(x.ctx, "s", hla.Untimed))
	held("save", "early", `the save "s" waits for "early" on node "node-1" and "late" on node "node-2", and has lasted for`)
	check(t, late.AbortSave(x.ctx))
	held("", "", "")
}
