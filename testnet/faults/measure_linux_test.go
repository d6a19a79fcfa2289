package faults

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

const mb = 1e6

// usage is what a node takes: resident and stored bytes, and seconds of CPU.
type usage struct{ memory, disk, cpu float64 }

func usageOf(t *testing.T, n *testnet.Node) (u usage) {
	t.Helper()
	p, err := process.NewProcess(int32(n.PID()))
	check(t, err)
	memory, err := p.MemoryInfo()
	check(t, err)
	times, err := p.Times()
	check(t, err)
	u.memory, u.cpu = float64(memory.RSS), times.User+times.System
	check(t, filepath.WalkDir(n.Dir(), func(path string, _ fs.DirEntry, _ error) error {
		if stat := (syscall.Stat_t{}); syscall.Stat(path, &stat) == nil { // files come and go
			u.disk += float64(stat.Blocks) * 512
		}
		return nil
	}))
	return u
}

func TestAnIdleNodeTakesLittle(t *testing.T) {
	testmode.Soak(t)
	l := startLab(t, 5, testnet.Config{})
	l.submit(l.Nodes()[0], spec{federates: 5}).finish(l.Nodes()...)
	var before []usage
	for _, n := range l.Nodes() {
		before = append(before, usageOf(t, n))
	}
	const period = 30 * time.Second
	time.Sleep(period)
	for i, n := range l.Nodes() {
		u := usageOf(t, n)
		share := (u.cpu - before[i].cpu) / period.Seconds()
		t.Logf("%s: %.0f MB, %.2f%% of a core", n.Name(), u.memory/mb, 100*share)
		if u.memory > 100*mb || share > 0.02 {
			t.Errorf("%s takes more than 100 MB or 2%% of a core", n.Name())
		}
	}
}

func (l *lab) submitMixer(n *testnet.Node, federates int, mode, every, params string) *run {
	l.t.Helper()
	text := fmt.Appendf(nil, "until: 1e15\ncheckpoint: {every: %s}\nfederates: [{model: mixer, count: %d, params: {%s}}]", every, federates, params)
	id, err := l.client(n).Submit(l.context(), node.Scenario{File: "mixer.yaml", Text: text, Sync: mode})
	check(l.t, err)
	return &run{lab: l, id: id}
}

// The run has hardly any results, and saves often enough for the first tenth
// to see the databases through several compactions.
func TestALongRunTakesNoMoreThanAShortOne(t *testing.T) {
	testmode.Soak(t)
	l := startLab(t, 3, testnet.Config{})
	r := l.submitMixer(l.Nodes()[0], 3, optimistic, "100ms", "entities: 4096, emit_every: 1_000_000")
	const tenth = 15 * time.Second
	var medians, peaks, disks []float64
	for range 10 {
		var memory []float64
		var disk float64
		for end := time.Now().Add(tenth); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
			var largest float64
			for _, n := range l.Nodes() {
				u := usageOf(t, n)
				largest, disk = max(largest, u.memory), max(disk, u.disk)
			}
			memory = append(memory, largest)
		}
		slices.Sort(memory)
		median, peak := memory[len(memory)/2], memory[len(memory)-1]
		medians, peaks, disks = append(medians, median), append(peaks, peak), append(disks, disk)
		t.Logf("after %d events: %.0f MB of memory, %.0f MB at the peak, and %.0f MB of disk",
			r.advance(l.Nodes()[0]).EventsCommitted, median/mb, peak/mb, disk/mb)
	}
	const slack = 16 * mb // a few tables of Badger
	// The peak gets more room, since it depends on where a collection happens to fall.
	if slices.Max(medians) > medians[0]+slack || slices.Max(peaks) > peaks[0]*1.2+slack || slices.Max(disks) > disks[0]+slack {
		t.Error("the run grew")
	}
}
