package sim

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// These test the simulator's parts alone, with no node. TestBrokenRules tests them together.

// emptyProcess adds a machine whose process has no node.
func emptyProcess(w *world) *process {
	m := w.newMachine()
	m.process = &process{w: w, m: m}
	return m.process
}

func TestEventsComeByTimeAndThenAsTheyWereMade(t *testing.T) {
	w := newWorld(1, nil)
	var want, got []event
	for range 500 {
		e := event{at: time.Duration(w.rand.IntN(20))}
		w.events.push(e)
		e.serial = w.events.serial
		want = append(want, e)
	}
	slices.SortStableFunc(want, func(a, b event) int { return int(a.at - b.at) })
	for range want {
		got = append(got, w.events.pop())
	}
	if !slices.EqualFunc(got, want, func(a, b event) bool { return a.serial == b.serial }) {
		t.Errorf("they come as %v", got)
	}
}

func TestACrashInASyncKeepsOnlyTheFirstWrites(t *testing.T) {
	kept := map[int]bool{}
	for seed := range uint64(30) {
		p := emptyProcess(newWorld(seed, nil))
		d, keys := newDisk(p, p.m.blocks), []string{"a", "b", "c"}
		for _, key := range keys {
			d.Put(key, []byte(key))
		}
		p.crashInSync = func() { p.dead = true }
		_ = d.Sync() // a dead process gets no error
		stored := p.m.blocks.keys("")
		if !slices.Equal(stored, keys[:len(stored)]) {
			t.Fatalf("the disk has %v", stored)
		}
		kept[len(stored)] = true
	}
	if !kept[0] || !kept[1] || !kept[2] {
		t.Errorf("the numbers of writes that were kept are %v", kept)
	}
}

func TestAFaultFollowsTheEventThatItIsAimedAt(t *testing.T) {
	w := newWorld(1, nil)
	in := newInjector(w)
	in.left, in.next = 1, &trigger{trace.Captured}
	p := emptyProcess(w)
	p.m.process = nil // so that there is no victim
	p.trace(trace.Event{Kind: trace.Stable})
	if len(w.events.heap) != 0 {
		t.Fatal("another event has started the fault")
	}
	p.trace(trace.Event{Kind: trace.Captured})
	p.trace(trace.Event{Kind: trace.Captured})
	if len(w.events.heap) != 1 {
		t.Fatalf("%d faults are on their way", len(w.events.heap))
	}
	w.events.pop().do()
	if in.left != 0 {
		t.Errorf("%d faults are left", in.left)
	}
}

func TestNodesMustAgreeOnTheLog(t *testing.T) {
	for failure, second := range map[string][2]uint64{"": {5, 1}, "another state": {5, 2}, "has gone back": {4, 1}} {
		w := newWorld(1, nil)
		checkPool(w)
		p := emptyProcess(w)
		for _, shown := range [][2]uint64{{5, 1}, second} {
			state := &pool.State{}
			state.Index, state.Version = shown[0], shown[1]
			p.changed(&core.View{State: state})
		}
		if !strings.Contains(w.Failure, failure) || failure == "" && w.Failure != "" {
			t.Errorf("index and version %v give %q, want %q", second, w.Failure, failure)
		}
	}
}
