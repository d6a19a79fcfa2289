package engine

import "testing"

// fill takes as many steps as a window allows, of which some percent are undone.
func (w *window) fill(percent int) {
	for steps := 0; w.allows(steps); steps++ {
		w.tried++
	}
	w.undone = w.tried * percent / 100
	w.adapt()
}

func TestTheWindowFollowsTheShareOfWorkUndone(t *testing.T) {
	w := window{size: firstWindow}
	for i, c := range []struct{ percent, want int }{{0, 512}, {10, 512}, {50, 384}, {0, 433}} {
		if w.fill(c.percent); w.size != c.want {
			t.Fatalf("after turn %d, with %d%% undone, the window is %d, want %d", i, c.percent, w.size, c.want)
		}
	}
	for range 50 {
		w.fill(100)
	}
	if w.size != minWindow {
		t.Errorf("it has shrunk to %d", w.size)
	}
}

func TestTheWindowClosesUntilAnEventIsCommitted(t *testing.T) {
	w := window{size: minWindow}
	if w.noteCounts(0, 1000); w.allows(0) {
		t.Error("speculation goes on although all of it is undone")
	}
	if w.noteCounts(1, 1000); !w.allows(0) {
		t.Error("speculation does not resume")
	}
}
