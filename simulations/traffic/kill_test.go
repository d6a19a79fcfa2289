package traffic_test

import (
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/node"
)

func TestKillingANodeChangesNothing(t *testing.T) {
	const text = "{until: 200000, checkpoint: {every: 100ms}, federates: [{model: traffic, count: 3, sync: [optimistic, conservative], params: {vehicles: 200, districts: 3, blocks: 3, report_every: 10}}]}"
	l := startLab(t, 3, time.Minute)
	want := l.finish(l.submit("sequential", text))
	run := l.submit("", text)
	l.await(func(s node.RunStatus) bool { return s.StableTime != "0" && s.StableTime != "" })
	check(t, l.Nodes()[1].Kill())
	if got := l.finish(run); got.Digest != want.Digest || got.EventsCommitted != want.EventsCommitted || got.Recoveries == 0 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
