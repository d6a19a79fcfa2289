package timeline

import (
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
)

func TestAHistorySpansAWholeRunEvenly(t *testing.T) {
	var line Timeline
	for count := int64(1); count <= 5*maxPoints; count++ {
		line.Sample("run", Sample{At: count - 1})
		samples := line.History("run").Samples
		if n := len(samples); n > maxPoints+1 || int64(n) < min(count, maxPoints/2) || samples[0].At != 0 || samples[n-1].At != count-1 {
			t.Fatalf("after %d samples it has %d, from %d to %d", count, n, samples[0].At, samples[n-1].At)
		}
		for i := 1; i < len(samples)-1; i++ {
			if samples[i].At != int64(i)*samples[1].At {
				t.Fatalf("after %d samples, the one at %d is %d, with steps of %d", count, i, samples[i].At, samples[1].At)
			}
		}
	}
}

func TestTheLatestAreKept(t *testing.T) {
	var line Timeline
	for i := range maxEvents + 1 {
		line.Note(trace.Event{Kind: trace.NodeDown, Node: fmt.Sprint(i)})
		line.Note(trace.Event{Kind: trace.FrameEarly})
		line.Note(trace.Event{Kind: trace.Stable, Run: "long"})
		line.Note(trace.Event{Kind: trace.Stable, Run: fmt.Sprint(i)})
	}
	if events := line.Events(); len(events) != maxEvents || events[0].Node != "1" {
		t.Errorf("it has %d events, from %+v", len(events), events[0])
	}
	for run, want := range map[string]int{"long": maxEvents + 1, "0": 0, fmt.Sprint(maxEvents): 1} {
		if got := line.History(run).Lines; got != want {
			t.Errorf("run %s has %d lines, want %d", run, got, want)
		}
	}
}
