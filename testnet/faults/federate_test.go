package faults

import (
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// wantFailure waits for the run to fail for a reason.
func (r *run) wantFailure(n *testnet.Node, reason ...string) node.Summary {
	r.lab.t.Helper()
	_, summary := r.lab.results(n, r.id)
	if summary.State != node.Failed {
		r.lab.t.Fatalf("the run did not fail: %+v", summary)
	}
	wantText(r.lab.t, "the reason", summary.Reason, reason...)
	return summary
}

func TestAMistakeInAModelFailsOnlyItsRun(t *testing.T) {
	t.Parallel()
	l := startLab(t, 2, testnet.Config{})
	n := l.Nodes()[0]
	bystander := l.submit(n, spec{federates: 2})
	for _, mode := range modes {
		for mistake, text := range map[string]string{"panic": "out of cheese", "lookahead": "lookahead"} {
			r := l.submit(n, spec{federates: 2, sync: mode, mistake: mistake})
			r.signal(releaseFile)
			r.wantFailure(n, fmt.Sprint("entity ", culprit), "time 50", text)
		}
	}
	guessing := l.submit(n, spec{federates: 2, sync: optimistic, mistake: "guess"})
	l.eventually("a panic in speculation", func() (any, bool) {
		return nil, signalled(guessing.control, guessedFile)
	})
	guessing.finish(n)
	bystander.finish(l.Nodes()...)
}

const watchful = "every: 200ms, max_age: 2s, restarts: 1"

func TestAFederateThatHangsOnceIsRestarted(t *testing.T) {
	quick(t)
	l := startLab(t, 2, testnet.Config{Flags: trusting})
	r := l.submit(l.Nodes()[0], spec{federates: 2, checkpoint: watchful})
	before := r.advance(l.Nodes()[0])
	host := l.Node(before.Federates[0].Node)
	r.signal(hangOnceFile)
	r.finish(l.Nodes()...)
	r.wantRestarts(host, before, host)
	wantText(t, "the log", l.log(host), `msg="federate hangs" run=`+r.id+" federate=paced-0")
	l.eventually("the process in which it hung to end", func() (any, bool) { return nil, len(children(t, host)) == 0 })
}

func TestAFederateThatAlwaysHangsFailsItsRun(t *testing.T) {
	long(t)
	l := startLab(t, 2, testnet.Config{Flags: trusting})
	r := l.submit(l.Nodes()[0], spec{federates: 2, checkpoint: watchful})
	r.signal(hangAlwaysFile)
	if summary := r.wantFailure(l.Nodes()[1], `"paced-0" hangs`, "max_age"); summary.Recoveries != 1 {
		t.Errorf("it was restarted %d times, not once", summary.Recoveries)
	}
	l.submit(l.Nodes()[0], spec{federates: 2, until: 100}).finish(l.Nodes()...)
}

func TestASlowFederateIsLeftAlone(t *testing.T) {
	long(t)
	l := startLab(t, 2, testnet.Config{Flags: trusting})
	n := l.Nodes()[0]
	r := l.submit(n, spec{federates: 2, checkpoint: "every: 1h, max_age: 2s"})
	r.signal(slowFile)
	goal := number(r.placed(n).GVT) + 15 // over twice max_age away
	r.await(n, "slow progress", func(s node.RunStatus) bool { return number(s.GVT) >= goal })
	r.withdraw(slowFile)
	if summary := r.finish(n); summary.Recoveries != 0 {
		t.Errorf("it was restarted %d times", summary.Recoveries)
	}
}

func TestAReplayThatDiffersStopsTheRun(t *testing.T) {
	quick(t)
	l := startLab(t, 3, testnet.Config{Flags: trusting})
	r := l.submit(l.Nodes()[0], spec{federates: 3, erratic: true, checkpoint: "every: 1h"})
	s := r.await(l.Nodes()[0], "some final history", func(s node.RunStatus) bool { return number(s.GVT) > 30 })
	check(t, l.Node(s.Federates[1].Node).Kill())
	r.wantFailure(l.running()[0], `"paced-1" is not deterministic`, "--check")
}
