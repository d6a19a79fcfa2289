package traffic_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

// TestWhatIsLostWithANodeIsNeverLostInSilence takes no checkpoint, so that each kill repeats the whole run.
func TestWhatIsLostWithANodeIsNeverLostInSilence(t *testing.T) {
	t.Parallel()
	l := startLab(t, 3, 5*time.Minute)
	rti := l.embed()
	l.embed() // so that a majority outlives two kills
	run := l.submit("", shared("city", "sender", "1h"))
	l.await(func(r node.RunStatus) bool { return strings.Contains(r.Reason, `waits for federate "sender"`) })

	viewer, sender, seen := l.join(rti, "city", "viewer", nil), l.join(rti, "city", "sender", nil), map[string]bool{}
	hazards := must(hla.InteractionsOf[hazard](sender, "Hazard"))
	check(t, errors.Join(hazards.Publish(), must(hla.ObjectsOf[vehicle](viewer, "Vehicle")).Subscribe(l.ctx, func(v vehicle, r hla.Reflected) error {
		update := fmt.Sprint("vehicle ", v.Plate, " at ", r.Time)
		if seen[update] {
			return fmt.Errorf("the viewer sees %s twice", update)
		}
		seen[update] = true
		return nil
	}), sender.EnableTime(l.ctx, hla.Int(500))))
	sendUntil := func(end int64) {
		for now := sender.Time().Int(); now < end; now += 1000 {
			must(sender.Advance(l.ctx, hla.Int(now+1000)))
			check(t, hazards.Send(l.ctx, hazard{point{50, 350}}, hla.Int(now+1500)))
		}
	}
	sendUntil(5000)
	l.killHost()
	sendUntil(10_000)
	must(viewer.GALT(l.ctx))
	for must(viewer.Poll(l.ctx)) {
	}
	if len(seen) < 9*fleet {
		t.Fatalf("the viewer has seen only %d updates", len(seen))
	}

	hosts := l.await(func(node.RunStatus) bool { return true }).Federates
	host := l.Node(hosts[slices.IndexFunc(hosts, func(f node.FederateStatus) bool { return f.Node != l.Nodes()[0].Name() })].Node)
	check(t, host.Suspend())
	sender.Close()
	for len(viewer.Members()) > 1+len(hosts) {
		check(t, viewer.Evoke(l.ctx))
	}
	check(t, errors.Join(host.Kill(), l.Wait(l.ctx, run)))
	summary, _ := l.Results(l.ctx, run, new(strings.Builder))
	if summary.State != node.Failed || !strings.Contains(summary.Reason, `"sender", which sends to the run, was lost`) {
		t.Errorf("the run gave %+v", summary)
	}
}
