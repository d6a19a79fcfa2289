package sim

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/p2pfed/p2pfed/internal/trace"
)

var (
	first  = flag.Uint64("seed", 1, "the first seed")
	seeds  = flag.Uint64("seeds", 0, "the number of seeds, instead of the fixed batch")
	enough = flag.Uint64("failures", 1, "the number of failing seeds to stop at")
	story  = flag.Bool("story", false, "print all that happens")
)

const batch, shortBatch = 500, 40

// rare are the situations that the fixed batch must reach to be worth running.
var rare = []trace.Kind{
	trace.SnapshotRestored, trace.Paused, trace.DiskFull, trace.FederateRestored, trace.FederateReplaced, trace.FederateHung,
	trace.BlockRepaired, trace.CopyRestored, trace.RoundAbandoned, trace.FrameEarly, trace.FrameStale, trace.ReplayDropped,
	trace.Resent, trace.Voided, trace.Audited, trace.HeldBack, trace.LinkRepeat,
}

func TestSeeds(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(800))
	count, workers := *seeds, runtime.GOMAXPROCS(0)
	if count == 0 && testing.Short() {
		count = shortBatch
	} else if count == 0 {
		count = batch
	}
	var log io.Writer
	if *story {
		log, workers = os.Stdout, 1
	}

	var mu sync.Mutex
	var taken, failures atomic.Uint64
	var running sync.WaitGroup
	times, seedsWith := map[string]int{}, map[string]int{}
	for range workers {
		running.Go(func() {
			for n := taken.Add(1); n <= count && failures.Load() < *enough; n = taken.Add(1) {
				seed := *first + n - 1
				outcome := Run(seed, log)
				if outcome.Failure != "" {
					failures.Add(1)
					t.Errorf("seed %d fails %s\nReplay it with: go test ./testnet/internal/sim -run TestSeeds -seed %d -seeds 1 -story", seed, outcome.Failure, seed)
				}
				mu.Lock()
				for situation, n := range outcome.Reached {
					times[situation] += n
					seedsWith[situation] += min(n, 1)
				}
				mu.Unlock()
			}
		})
	}
	running.Wait()
	if failures.Load() >= *enough {
		return
	}
	table := fmt.Sprintf("%d of %d seeds from %d are clean\n%9s %11s\n", count-failures.Load(), count, *first, "seeds", "times")
	for _, situation := range slices.Sorted(maps.Keys(times)) {
		table += fmt.Sprintf("%9d %11d  %s\n", seedsWith[situation], times[situation], situation)
	}
	t.Log(table)
	for _, kind := range rare {
		if count >= batch && times[string(kind)] == 0 {
			t.Errorf("no seed reached %q; the simulator has become too gentle", kind)
		}
	}
}

func TestASeedRepeatsExactly(t *testing.T) {
	for seed := range uint64(shortBatch / 2) {
		if a, b := Run(seed, nil), Run(seed, nil); a.Fingerprint != b.Fingerprint || !maps.Equal(a.Reached, b.Reached) {
			t.Fatalf("seed %d ran differently the second time; look for a loop over a map, a clock or a global random source", seed)
		}
	}
}
