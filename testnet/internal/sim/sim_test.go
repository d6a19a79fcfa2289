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
	"time"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/base/trace"
)

var (
	first  = flag.Uint64("seed", 1, "the first seed")
	seeds  = flag.Uint64("seeds", 0, "the number of seeds, instead of each kind's own batch")
	enough = flag.Uint64("failures", 1, "the number of failing seeds to stop at")
	story  = flag.Bool("story", false, "print all that happens")
)

const (
	// shortBatch is for -short, and so for the race detector.
	shortBatch = 8
	soakBatch  = 1000
)

// rare are the situations that a full batch must reach to be worth running.
var rare = []trace.Kind{
	trace.SnapshotRestored, trace.Paused, trace.DiskFull, trace.FederateRestored, trace.FederateReplaced, trace.FederateHung,
	trace.BlockRepaired, trace.CopyRestored, trace.RoundAbandoned, trace.FrameEarly, trace.FrameStale, trace.ReplayDropped,
	trace.Resent, trace.Voided, trace.Audited, trace.HeldBack, trace.LinkRepeat, trace.Moved,
	"an end of a move dies in the middle", "a node gets a run's files", "fault: " + churning, outgrown,
}

var rareForClassic = []trace.Kind{
	trace.FederateRestored, trace.FrameEarly, trace.FrameStale, trace.ReplayDropped, trace.Voided, trace.BatchRepeat, trace.RolledBack,
	"an attribute changes hands", "a federate resumes without what it owned", "a federate is started again while its old process lives",
	"a save ends: saved", "a restore ends: restored", "a recoverable federate is resigned", "a federate joins in the middle", replayDiffers,
	lastCopyLeft, checkpointLost, trace.BlockRepaired, "fault: " + wiping,
}

func TestSeeds(t *testing.T)        { runSeeds(t, Run, 200, rare) }
func TestClassicSeeds(t *testing.T) { runSeeds(t, RunClassic, 60, rareForClassic) }

func TestSharedSeeds(t *testing.T) {
	runSeeds(t, RunShared, 40, []trace.Kind{trace.FederateRestored, trace.ReplayDropped, trace.Voided, trace.BatchRepeat, inputLost, trace.BlockRepaired, "fault: " + wiping})
}

func TestTopicsSeeds(t *testing.T) {
	times := runSeeds(t, RunTopics, 30, []trace.Kind{
		carriedByTopic, repairedByResend, awaitedDelivery, senderLost, datagramRefused, batchLost, batchRepeated, batchOvertaken, trace.BatchRepeat,
	})
	// Even the smallest batch must show that the data does not all take the channels.
	if *seeds == 0 && !t.Failed() && (times[carriedByTopic] == 0 || times[repairedByResend] == 0) {
		t.Errorf("topics have carried %d messages, and lost %d that then came over a channel", times[carriedByTopic], times[repairedByResend])
	}
}

func TestReplicatedSeeds(t *testing.T) {
	rare := []trace.Kind{
		trace.ReplicaFaulty, trace.ReplicaJoined, trace.NodeBarred, trace.FrameFetched, trace.FrameOutvoted, trace.CallMissed,
		trace.Voided, trace.Moved, trace.HeldBack, unpaused,
	}
	for _, misbehaviour := range misbehaviours {
		rare = append(rare, trace.Kind(misbehaviour))
	}
	runSeeds(t, RunReplicated, 40, rare)
}

func TestClonedSeeds(t *testing.T) {
	runSeeds(t, RunCloned, 40, []trace.Kind{
		trace.Voided, trace.Resent, trace.Audited, trace.RoundAbandoned, trace.Moved, "federates recovered", "three decisions nest", "a federate is cloned passively",
		"a federate is shared to the end", "a scenario is queued", "a scenario is failed", "a scenario is pruned", "a classic federate is cloned", triggered,
	})
}

func TestRestartedSeeds(t *testing.T) {
	runSeeds(t, RunRestarted, 40, []trace.Kind{rebuilt, caughtUp, lastNamed, wentOn, keptVote})
}

func TestArchivedSeeds(t *testing.T) {
	runSeeds(t, RunArchived, 40, []trace.Kind{readArchived, replacedDraft, recopiedVolume, sharedVolume})
}

func TestEditedSeeds(t *testing.T) {
	runSeeds(t, RunEdited, 24, []trace.Kind{awaitedAccept, sampleFound})
}

// runSeeds runs a kind's seeds on all cores, and returns how often each situation was reached.
// A quick test runs a third of the batch. A full batch must reach all that is rare.
func runSeeds(t *testing.T, run func(uint64, io.Writer) Outcome, batch uint64, rare []trace.Kind) map[string]int {
	defer debug.SetGCPercent(debug.SetGCPercent(800))
	count, workers := *seeds, runtime.GOMAXPROCS(0)
	if count == 0 && testing.Short() {
		count = shortBatch
	} else if count == 0 {
		count = testmode.Pick(batch/3, batch, soakBatch)
	}
	var log io.Writer
	if *story {
		log, workers = os.Stdout, 1
	}

	var mu sync.Mutex
	var taken, failures atomic.Uint64
	var running sync.WaitGroup
	times, seedsWith := map[string]int{}, map[string]int{}
	unreached := func(kind trace.Kind) bool { return times[string(kind)] == 0 }
	// Any change to the product reshuffles the seeds, so a full batch goes on if it has missed something rare.
	wanted := func(n uint64) bool {
		mu.Lock()
		defer mu.Unlock()
		return n <= count || *seeds == 0 && count == batch && n <= 3*batch && slices.ContainsFunc(rare, unreached)
	}
	var ran uint64
	for range workers {
		running.Go(func() {
			for n := taken.Add(1); wanted(n) && failures.Load() < *enough; n = taken.Add(1) {
				seed := *first + n - 1
				// Simulated time cannot show a loop that never yields.
				stuck := time.AfterFunc(5*time.Minute, func() { panic(fmt.Sprintf("seed %d of %s does not end", seed, t.Name())) })
				outcome := run(seed, log)
				stuck.Stop()
				if outcome.Failure != "" {
					failures.Add(1)
					t.Errorf("seed %d fails %s\nReplay it with: go test ./testnet/internal/sim -run %s -seed %d -seeds 1 -story", seed, outcome.Failure, t.Name(), seed)
				}
				mu.Lock()
				ran++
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
		return times
	}
	table := fmt.Sprintf("%d of %d seeds from %d are clean\n%9s %11s\n", ran-failures.Load(), ran, *first, "seeds", "times")
	for _, situation := range slices.Sorted(maps.Keys(times)) {
		table += fmt.Sprintf("%9d %11d  %s\n", seedsWith[situation], times[situation], situation)
	}
	t.Log(table)
	for _, kind := range rare {
		if count >= batch && unreached(kind) {
			t.Errorf("no seed reached %q; the simulator has become too gentle", kind)
		}
	}
	return times
}

func TestASeedRepeatsExactly(t *testing.T) {
	kinds := []func(uint64, io.Writer) Outcome{Run, RunClassic, RunShared, RunTopics, RunReplicated, RunCloned, RunRestarted, RunArchived, RunEdited}
	for i := range len(kinds) * testmode.Pick(1, 2, 20) {
		seed, run := uint64(i), kinds[i%len(kinds)]
		if a, b := run(seed, nil), run(seed, nil); a.Fingerprint != b.Fingerprint || !maps.Equal(a.Reached, b.Reached) {
			t.Fatalf("seed %d of kind %d ran differently the second time; look for a loop over a map, a clock or a global random source", seed, i%len(kinds))
		}
	}
}
