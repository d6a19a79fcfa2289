package owner

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate"
)

// closable is a node without federates.
type closable struct{ reason string }

func (*closable) Progress() []migrate.Progress { return nil }
func (n *closable) SetClosed(reason string)    { n.reason = reason }

func TestOnlyALastingExcessOfMemoryClosesANodeAndADrainOverridesIt(t *testing.T) {
	e, err := NewEnforcer(Limits{Memory: LeastMemory}, nil)
	if err != nil {
		t.Fatal(err)
	}
	over := Sample{At: time.Now(), OwnMemory: LeastMemory + 1}
	for i := 1; i <= overSamples; i++ {
		if verdict := e.record(over, nil); (verdict != "") != (i == overSamples) {
			t.Errorf("sample %d gives %q", i, verdict)
		}
	}
	var n closable
	e.SetDrained(&n, true)
	if n.reason != migrate.DrainedReason {
		t.Errorf("a drained node is closed because %q", n.reason)
	}
	e.SetDrained(&n, false)
	if !strings.Contains(n.reason, "128 MiB") {
		t.Errorf("after the drain it is closed because %q", n.reason)
	}
}

func TestAReadingHasTheFederatesPacesAndTheirShareOfACore(t *testing.T) {
	e, err := NewEnforcer(Limits{Memory: 4 * LeastMemory}, nil)
	if err != nil {
		t.Fatal(err)
	}
	sample, hosted := Sample{OwnLoad: 0.25, OwnMemory: LeastMemory}, make([]migrate.Progress, 1)
	sample.FreeMemory = 100 * LeastMemory
	hosted[0].Effort.At = time.Now()
	e.record(sample, hosted)
	hosted[0].Effort = federate.Effort{At: hosted[0].Effort.At.Add(2 * time.Second), Busy: time.Second, Events: 100}
	e.record(sample, hosted)
	want := []migrate.Pace{{Busy: 0.5, Events: 50}}
	if r := e.Reading(); !slices.Equal(r.Paces, want) || r.Share != 0.5 || r.FreeMemory != 3*LeastMemory {
		t.Errorf("got %+v", r)
	}
}
